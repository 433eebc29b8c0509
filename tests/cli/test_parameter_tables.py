"""``--model`` with a table that has a row for each input and a column for each parameter."""

import json

import pytest
from helpers import ANTIPODAL_AT_1, REFERENCE, ROOT, run_command

import channelkit as ck

DOSES = ROOT / "examples" / "data" / "doses.csv"


@pytest.fixture
def solve(tmp_path, capsys):
    def run(text, flags, command="capacity"):
        (path := tmp_path / "table.txt").write_text(text, encoding="utf-8")
        return run_command(capsys, f"{command} {path} {flags}")

    return run


def test_the_example_has_its_reference_capacity(capsys):
    code, output, remark = run_command(capsys, f"capacity {DOSES} --model 'Normal(mu, sd)' --json")
    found = json.loads(output)
    assert code == 0 and found["lower"] == pytest.approx(REFERENCE["laws"][0]["bits"], abs=2e-9)
    assert found["input"]["labels"] == [0, 1, 5, 10, 20, 40]
    assert "6 inputs" in remark and "parameters mu, sd; labels in column 1" in remark


@pytest.mark.parametrize(
    ("text", "flags", "labels", "remark"),
    [
        ("mean,sigma\n-1,1\n1,1\n", "--model Normal", None, "no labels"),
        ("Mean,SIGMA\n-1,1\n1,1\n", "--model Normal", None, "parameters Mean, SIGMA"),
        ("s,S\n-1,1\n1,1\n", "--model 'Normal(s, S)'", None, "parameters s, S"),
        ("sigma mean\n2 0\n2 4\n", "--model Normal", None, "space-separated"),
        ("mean\n-3\n3\n", "--model Normal --set sigma=3", None, "parameters mean;"),
        ("# m;s\n0,5;0,25\n1;0,25\n", "--model 'Normal(m, s)'", None, "semicolon"),
        ("Fits\n\nm,v\n0,4\n4,4\n", "--model 'Normal(m, sqrt(v))'", None, "line 1"),
        ("m,name,n\n-1,off,9\n1,on,9\n", "--model 'Normal(m, 1)'", ["off", "on"], "not used: 'n'"),
        (",m\n0,-1\n1,1\n", "--model 'Normal(m, 1)'", None, "no labels"),
        ("s,x\n2,7\n2,3\n", "--model 'Normal(x, s)'", [7, 3], "labels in column 2"),
        ("a,b,m\n1,5,-1\n2,6,1\n", "--model 'Normal(m, 1)' --label-column b", [5, 6], "column 2"),
        ("#m s\n-1 1\n1 1\n", "--model 'Normal(m, s)'", None, "from the comment on line 1"),
    ],
)
def test_forms_of_one_table(solve, text, flags, labels, remark):
    code, output, errors = solve(text, f"{flags} --json")
    found = json.loads(output)
    assert code == 0 and found["lower"] == pytest.approx(ANTIPODAL_AT_1, abs=1e-9)
    assert found["input"].get("labels") == labels and remark in errors


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("0,1\n2,1\n", "--model Normal", "Name the columns"),
        ("mean,sigma\n", "--model Normal", "no row below its header"),
        ("mean\n0\n2\n", "--model Normal", "--set sigma"),
        ("mean,sigma\n0,1\n2,1\n", "--model Normal --set sigma=2", "has a column"),
        ("mean,mean,sigma\n0,1,1\n", "--model Normal", "two columns 'mean'"),
        ("mean,sigma\n0,1\n2,\n", "--model Normal", "Line 3 has '' for sigma"),
        ("mean,sigma\n0,1\n2,1,5\n", "--model Normal", "Line 3 has 3 cells"),
        ("id,mean,sigma\na,0,1\nb,2,-1\n", "--model Normal", "the input 'b': sigma must be"),
        ("id,mean\na,1\na,2\n", "--model Poisson --label-column id", "repeats a label"),
        ("id,mean\n#1,1\n#2,2\nc,3\n", "--model Poisson", "may be a comment or a row"),
        ("mean\n1\n2\n", "--model Poisson --interval 0 1", "--interval"),
        ("mean\n1\n2\n", "--model 'Poisson(mean * x)'", "--model needs x"),
    ],
)
def test_a_faulty_table_is_refused(solve, text, flags, message):
    code, output, errors = solve(text, flags)
    assert code == 2 and not output and message in errors


def test_numeric_labels_are_the_inputs_of_a_cost(solve):
    output = solve("dose,mean\n10,9\n0,1\n", "--model Poisson --mean 1 --json")[1]
    assert json.loads(output)["input"]["probabilities"] == pytest.approx([0.1, 0.9], abs=1e-6)


def test_a_sweep_says_once_how_it_read_the_table(solve):
    flags = "--model 'Normal(m * s, s)' --vary s --values 1 2 --jobs 2"
    code, output, errors = solve("m\n-1\n1\n", flags, "sweep")
    assert code == 0 and output.count("0.48594415") >= 2 and errors.count("Read ") == 1


def test_the_numbers_of_a_table_are_exact_in_a_certificate(solve, tmp_path):
    flags = f"--model 'Binomial(1, p)' --digits 30 --output {tmp_path / 'c.json'}"
    assert solve("p\n0.1\n0.9\n", flags, "certify")[0] == 0
    expected = ck.certify(ck.capacity(ck.binary_symmetric("0.1")), digits=30)
    assert ck.verify(tmp_path / "c.json").lower_decimal[:30] == expected.lower_decimal[:30]
