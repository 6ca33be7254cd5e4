"""Rewrites the generated part of docs/wire.md from the schemas. A test keeps the two equal."""

import inspect
from pathlib import Path

from msrlab.wire.messages import VERSION
from msrlab.wire.topics import Channel

PAGE = Path(__file__).resolve().parents[1] / "docs" / "wire.md"
MARK = "<!-- All that follows is written by scripts/wire_reference.py. -->\n"

WORDS = {"null": "nil", "number": "float", "integer": "int", "boolean": "bool", "string": "text"}


def type_in_words(schema, definitions):
    if "$ref" in schema:
        return type_in_words(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if "anyOf" in schema:
        return " or ".join(type_in_words(each, definitions) for each in schema["anyOf"])
    if choices := schema.get("enum") or ([schema["const"]] if "const" in schema else None):
        return ", ".join(f"`{choice}`" for choice in choices)
    if schema["type"] == "array":
        return f"list of ({type_in_words(schema['items'], definitions)})"
    if schema["type"] == "object":
        values = schema.get("additionalProperties")
        is_uniform = isinstance(values, dict)
        return f"map to ({type_in_words(values, definitions)})" if is_uniform else "map"
    if schema["type"] == "integer" and "exclusiveMaximum" in schema:
        return f"int < {schema['exclusiveMaximum']:,}".replace(f"{2**53:,}", "2^53")
    if schema["type"] == "integer" and "maximum" in schema:
        return f"int, {schema['minimum']} to {schema['maximum']:,}"
    return WORDS[schema["type"]]


def name_of(message):
    return message.model_fields["type"].default


def topic_lines():
    yield "| Topic, after `msrlab/RUN/` | Writer | Readers | Messages |"
    yield "|---|---|---|---|"
    for channel in Channel:
        carried = ", ".join(f"[`{name}`](#{name})" for name in map(name_of, channel.carries))
        path = channel.path.format(node="NODE")
        yield f"| `{path}` | {channel.writer} | {', '.join(channel.readers)} | {carried} |"


def message_lines(message):
    schema = message.model_json_schema()
    yield from ("", f"### {name_of(message)}", "", inspect.getdoc(message))
    fields = {
        name: field for name, field in schema["properties"].items() if name not in ("type", "round")
    }
    if fields:
        yield from ("", "| Key | Type | Meaning |", "|---|---|---|")
    for name, field in fields.items():
        optional = "" if name in schema["required"] else ", optional"
        kind = type_in_words(field, schema.get("$defs"))
        yield f"| `{name}` | {kind}{optional} | {field['description']} |"


def page():
    lines = ["", f"## Topics of version {VERSION}", "", *topic_lines(), "", "## Messages"]
    for message in dict.fromkeys(each for channel in Channel for each in channel.carries):
        lines += message_lines(message)
    return PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
