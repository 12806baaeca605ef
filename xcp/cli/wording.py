"""The library's messages name arguments. The command says the same with its flags."""

import re
from collections.abc import Collection

# Calls that a message may advise, and what does the same on the command line.
_CALLS = {
    r"xcp\.even_steps\b": "--every auto",
    r"\.sel or \.isel": "--sel",
    r"\.drop_duplicates\([^)]*\)": "--duplicates first",
    r"summarize\(cube, data=data\)": "xcp plot --data",
    r"xcp\.save\b": "command",
    r"xcp\.scan\b": "xcp scan",
}
_FLAGS_OF_OTHER_NAMES = {"variable": "--var", "covariates": "--covariate"}
_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")"""
_VALUE = rf"\[[^\]]*\]|{_QUOTED}|-?\w+(?:\.\d+)?"
# A name that could be a plain word is an argument only before "=", or as a message's subject.
_ARGUMENT = re.compile(
    rf"{_QUOTED}|(?<![\w./-])(?P<name>[a-z_]+(?==)|[a-z]+_[a-z_]+\b(?![./]\w)"
    rf"|(?:^|(?<=: ))[a-z]+(?= must | is | needs? |: ))(?:=(?P<value>{_VALUE})?)?"
)


def in_flags(message: str, flags: Collection[str]) -> str:
    """Reword a message for a command that has these flags. Quoted text stays as it is."""

    def as_flag(match: re.Match[str]) -> str:
        name, value = match["name"] or "", match["value"]
        flag = _FLAGS_OF_OTHER_NAMES.get(name, f"--{name.replace('_', '-')}")
        if flag not in flags:
            return match[0]
        if value in (None, "True"):
            return flag
        if value == "False" and (negated := f"--no-{flag[2:]}") in flags:
            return negated
        if value in ("False", "None", "[]"):
            return f"{flag} none"
        words = re.findall(rf"{_QUOTED}|[^\s,\[\]]+", value)
        return " ".join([flag, *(re.sub(r"^'(\w+)'$", r"\1", word) for word in words)])

    for call, command in _CALLS.items():
        message = re.sub(call, command, message)
    return _ARGUMENT.sub(as_flag, message)
