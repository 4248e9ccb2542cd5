"""Look up the members of a bundle in the ledger."""

from radconv.archive.dest.ledger import Ledger, SourceRow
from radconv.archive.sources import bundles
from radconv.archive.sources.files import SourceFile
from radconv.storage.files.layers import Exactness

Member = tuple[SourceFile, SourceRow | None]


def members_of(ledger: Ledger, bundle: SourceFile) -> list[Member]:
    """List each member of a bundle, and its row if that is of the bundle as it now is."""
    found = []
    for member in bundles.items(bundle, ledger.members(bundle.key)):
        row = ledger.get(member.key)
        is_current = row and row.item.has_stamp_of(member) and row.item.position == member.position
        found.append((member, row._replace(item=member) if row and is_current else None))
    return found


def is_other(member: SourceFile, row: SourceRow | None) -> bool:
    """Whether a member is known not to be a radar file."""
    return row.outcome == "skipped" if row else (member.position or 0) < 0


def why_not_whole(member: SourceRow) -> str:
    """Say why a converted member would not come back with its own checksum, if it would not."""
    if member.recipe_size is None:
        return f"its member {member.item.label} has no recipe; run `migrate --refresh` to add one"
    if member.exactness < Exactness.WHOLE:
        return (
            "no compressor that radconv tried makes the same bytes for its member "
            f"{member.item.label}"
        )
    return ""
