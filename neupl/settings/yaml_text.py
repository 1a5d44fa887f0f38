"""YAML as people write it: `3e-4` is a number, `010` is ten, and a key given twice is a mistake."""

import re
from typing import Any

import yaml

from neupl.basics.errors import UserError

MAX_VALUES = 500_000
_INT, _FLOAT, _TIME = (f"tag:yaml.org,2002:{name}" for name in ("int", "float", "timestamp"))
_Base: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_Base):
    yaml_implicit_resolvers = {
        first: [entry for entry in entries if entry[0] not in (_INT, _FLOAT, _TIME)]
        for first, entries in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


class _Dumper(yaml.SafeDumper):
    """Quotes the text that our loader would take for a number, and writes a row of a table on one line."""

    def represent_list(self, data: Any) -> yaml.SequenceNode:
        flat = not any(isinstance(item, list | dict) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=flat)


for _tag, _pattern in (
    (_INT, r"[-+]?\d+(_\d+)*$"),
    (_FLOAT, r"[-+]?((\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?|\.inf|\.nan)$"),
):
    for _kind in (_Loader, _Dumper):
        _kind.add_implicit_resolver(_tag, re.compile(_pattern), list("-+.0123456789"))
_Dumper.add_representer(list, _Dumper.represent_list)
_Loader.add_constructor(_INT, lambda loader, node: int(node.value))


def parse_yaml(text: str, source: str) -> Any:
    """`source` names the text in messages."""
    if max(map(len, re.findall(r"[\[{][\s\[{]*", text)), default=0) > 1000:
        raise UserError(f"{source} is nested too deeply.")
    try:
        value = yaml.load(text.replace("\u00a0", " ").replace("\u2212", "-"), _Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        line = f", line {mark.line + 1}" if mark else ""
        tabs = " Indent with spaces, not tabs." if re.search(r"^ *\t", text, re.MULTILINE) else ""
        raise UserError(f"{source}{line} is not valid YAML: {error.problem}.{tabs}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise UserError(f"{source} is not valid YAML: {str(error).splitlines()[0]}.") from None
    _refuse_if_vast(value, source)
    return value


def dump_yaml(value: Any) -> str:
    return yaml.dump(value, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def _refuse_if_vast(value: Any, source: str) -> None:
    """Aliases let a short file stand for an endless one."""
    pending, count = [value], 0
    while pending:
        item = pending.pop()
        if isinstance(item, dict | list):
            count += len(item)
            pending.extend(item.values() if isinstance(item, dict) else item)
        if count > MAX_VALUES:
            raise UserError(f"{source} holds more than the limit of {MAX_VALUES:,} values.")
