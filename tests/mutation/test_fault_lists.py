from tests.mutation.run import ROOT, faulty_source, read_faults


def test_every_listed_fault_still_applies_and_names_tests_that_exist():
    faults = read_faults()
    assert faults
    for fault in faults:
        assert faulty_source(fault) != (ROOT / fault["file"]).read_text(), fault
        for test in fault["tests"]:
            file, _, name = test.partition("::")
            assert f"def {name.partition('[')[0]}" in (ROOT / file).read_text(), test
