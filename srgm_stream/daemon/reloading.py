"""What new settings mean for a running daemon: which must wait, and which campaigns they touch."""

from collections.abc import Callable, Iterable

from srgm_stream.daemon.state import State, load_state
from srgm_stream.settings import Settings
from srgm_stream.store.store import Store

_FIXED = ("listen", "state_dir", "kafka")


def within_reach(running: Settings, wanted: Settings) -> tuple[Settings, list[str]]:
    """`wanted` with the running value of each setting that needs a restart, and their names."""
    fixed_http = ["accept_events"]
    if (running.http.cert_file is None) != (wanted.http.cert_file is None):
        fixed_http += ["cert_file", "key_file"]
    kept = _differing(running, wanted, _FIXED)
    kept_http = _differing(running.http, wanted.http, fixed_http)
    settings = wanted.model_copy(update=kept | {"http": wanted.http.model_copy(update=kept_http)})
    return settings, [*kept, *(f"http.{name}" for name in kept_http)]


def state_under(
    settings: Settings, state: State, store: Store, give_up: Callable[[], bool]
) -> State | None:
    """A new state, in which only the campaigns whose settings changed are replayed.

    No commit may be under way. None if `give_up` became true.
    """
    kept = {
        name: tracked
        for name, tracked in state.tracked.items()
        if tracked.campaign.settings == settings.for_campaign(name)
    }
    loaded = load_state(store, settings, give_up, kept)
    return None if give_up() else loaded


def _differing(old: object, new: object, names: Iterable[str]) -> dict[str, object]:
    return {name: getattr(old, name) for name in names if getattr(old, name) != getattr(new, name)}
