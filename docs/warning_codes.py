"""Prints docs/warnings.md from the table in the code: `make docs`."""

from radconv.codes import MEANINGS

OPENING = """\
# Warnings

Whatever radconv guesses, repairs or loses gets one warning. This page lists them, and shows how to
make the ones that matter to you stop a conversion.

```sh
radconv convert testdata/volume.h5 build/flat.nc --to cf1 --lossless --allow undetect,unheld
```

On a terminal, with `-v`, or when it stops a conversion, a warning ends with its kind and its code:
`[lost: undetect]`. Codes are stable, and the wording is not.

| option | fails, and writes nothing, on |
| --- | --- |
| `--strict` | any warning |
| `--lossless` | a warning of the kind `lost` |
| `--allow CODE` | (excuses one code from either; the warning is still given) |

What you ask to have left out, as with `--fields`, gets no warning. In Python, a `RadconvWarning`
has `kind` and `code`. In `--report` and `info --json`, `warning_details` has a `message`, a `code`
and a `kind` for each of the `warnings`. A plug-in's own codes have a dot, as in `npz.one-sweep`.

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
