"""The library's messages, reworded for those who use the commands."""

import re

# The library's remedies, in the words of the command line.
WORDING = {
    r"\bsuggest_runs( or run_study)?\b": "`rotsparse suggest`",
    r"\bInputs\.sample\b": "`rotsparse design`",
    r"\bgoal='threshold'": "--threshold",
    r"\bgoal='(\w+)'": r"--goal \1",
    r"\bpass inputs='auto'": "leave out --inputs",
    r"\bwith with_inputs\b": "with --inputs",
    r"\bPass discrepancy=True": "Pass --discrepancy",
    r"\bpass groups\b": "pass --groups",
    r"\babove cv_error_": "above the cross-validated one",
    r"\bsee to_frame\(\)": "pass --json",
    r", with select_output\b": ", with --target",
}


def in_command_words(message: object) -> str:
    text = str(message)
    for pattern, words in WORDING.items():
        text = re.sub(pattern, words, text)
    return text
