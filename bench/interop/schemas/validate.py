"""Validates XML documents against a schema: validate.py SCHEMA DOCUMENT..."""

import sys

from lxml import etree


def main(schema_path: str, documents: list[str]) -> int:
    schema = etree.XMLSchema(etree.parse(schema_path))
    faults = 0
    for document in documents:
        if schema.validate(etree.parse(document)):
            print("valid", document)
            continue
        faults += 1
        for message in sorted({error.message[:300] for error in schema.error_log}):
            print(f"{document}: {message}")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2:]))
