"""Prints docs/warnings.md from the table in the code: `make docs`."""

from radconv.codes import MEANINGS

OPENING = """\
# Warnings

radconv gives a warning whenever it guesses, repairs or loses something. Each warning has a kind
(`guessed`, `repaired` or `lost`) and a code. This page lists the codes, and shows how to make a
warning stop a conversion. There is no warning for data that you ask to leave out, for example with
`--fields`.

## Stop a conversion on a warning

| option | effect |
| --- | --- |
| `--strict` | Any warning makes the conversion fail, and no file is written. |
| `--lossless` | A warning of the kind `lost` makes the conversion fail, and no file is written. |
| `--allow CODE` | A warning with this code is still shown, but does not make the conversion fail. |

For example, this command accepts two known losses, and fails if anything else would be lost:

```sh
radconv convert testdata/volume.h5 build/flat.nc --to cf1 --lossless --allow undetect,unheld
```

## Find the code of a warning

A warning ends with its kind and its code, such as `[lost: undetect]`. You see this ending on a
terminal, with `-v`, and when the warning stops a conversion. In a script, use the code and not the
text: the text may change in a later release, but the code will not.

- In Python, a `RadconvWarning` has the attributes `kind` and `code`.
- In the output of `--report` and `info --json`, the list `warning_details` has a `message`, a
  `code` and a `kind` for each entry of `warnings`.
- A code that a plug-in defines contains a dot, as in `npz.one-sweep`.

## Codes

| code | kind | meaning |
| --- | --- | --- |
"""


def page():
    return OPENING + "".join(
        f"| `{code}` | {kind} | {meaning} |\n"
        for kind, codes in MEANINGS.items()
        for code, meaning in codes.items()
    )


if __name__ == "__main__":
    print(page(), end="")
