"""An extension of Griffe that makes the manual show docstrings as `help` and their readers do."""

import re

import griffe

# A line such as "workers, scheduler" and the indented description below it.
_SHARED_ENTRY = re.compile(r"^(\w+(?:, \w+)+)\n((?: {4}.*(?:\n|$))+)", re.MULTILINE)


class WholeDocstrings(griffe.Extension):
    """Let methods inherit docstrings, and give each name of a shared entry its own entry."""

    def on_class(self, *, cls: griffe.Class, **_: object) -> None:
        """Give an overriding member without a docstring the docstring of its nearest base."""
        for name, member in cls.members.items():
            if member.is_alias or member.docstring or name.startswith("_"):
                continue
            overridden = (base.members[name] for base in cls.mro() if name in base.members)
            member.docstring = next((one.docstring for one in overridden if one.docstring), None)

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        """Split shared entries, in which Griffe gives all names the first's type and default."""
        if obj.docstring:
            obj.docstring.value = _SHARED_ENTRY.sub(_separate_entries, obj.docstring.value)


def _separate_entries(entry: re.Match[str]) -> str:
    """Repeat a shared description under each name, and say which names it is about."""
    names = entry[1].split(", ")
    about = ", ".join(f"`{name}`" for name in names[:-1]) + f" and `{names[-1]}`"
    return "".join(f"{name}\n    For {about}:\n{entry[2].rstrip()}\n" for name in names)
