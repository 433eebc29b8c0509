"""Reading channels from users' files. A file is data: nothing in it is run or unpickled."""
