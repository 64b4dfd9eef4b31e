"""Whether the draws will fit in memory. The sampler aborts the process if they do not."""

from bandkit.errors import UsageError
from bandkit.memory import usable_bytes


def check_room(chains: int, draws: int, tune: int, coefficients: int, estimates: int) -> None:
    # Measured: the sampler's record, the copies made of it, and the diagnostics of 32 at a time.
    per_step = 200 + 16 * coefficients
    per_draw = per_step + 16 * (coefficients + estimates) + 45 * min(estimates, 32)
    needed, room = chains * (draws * per_draw + tune * per_step), usable_bytes()
    if needed > room:
        most = int((0.9 * room / chains - tune * per_step) / per_draw)
        fix = f"Give --draws {most // 100 * 100} or fewer" if most >= 100 else "Lower --tune"
        raise UsageError(
            f"{chains} chains of {draws:,} draws after {tune:,} of warm-up need about "
            f"{needed / 1e9:.1f} GB of memory, and {room / 1e9:.1f} GB can be spared. "
            f"{fix}, or use fewer --chains."
        )
