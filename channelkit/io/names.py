"""What people call the columns and the sides of a table."""

import re

INPUT_NAMES = re.compile(r"x|in|inputs?|from|sent|tx|source|secret|stimulus|dose", re.IGNORECASE)
OUTPUT_NAMES = re.compile(r"y|out|outputs?|to|received|rx|observ\w+|response", re.IGNORECASE)
COUNT_NAMES = re.compile(r"counts?|freq(uency)?|n|weight|occurrences", re.IGNORECASE)

_SUFFIX = r"([ _]?(labels?|class(es)?|values?))?"
TRUTH_NAMES = re.compile(
    rf"({INPUT_NAMES.pattern}|true|(ground[ _])?truth|actual|ref(erence)?|target|gold){_SUFFIX}",
    re.IGNORECASE,
)
GUESS_NAMES = re.compile(
    rf"({OUTPUT_NAMES.pattern}|pred(icted|ictions?)?|decoded|seen|guess(ed)?){_SUFFIX}",
    re.IGNORECASE,
)
