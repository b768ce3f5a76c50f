"""The files of `bpr configure`, for a controller and NCSes that run outside the lab."""

import secrets
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from pydantic import SecretStr

from bpr.model.network import Network, as_numbers
from bpr.protocol.recording import Site
from ncs_agents.profile import LocalPolicy
from ryu_apps.config import Address, write_private
from ryu_apps.ncs.config import NcsConfig, Recording
from ryu_apps.ncs.feeds_config import SHORTEST_LATE, ExportedPeering, Exporter, Feeds
from testbed.emulation.control.configs import Configs
from testbed.emulation.network.layout import Layout
from testbed.emulation.routers import router_class
from testbed.run.runner import first_routing
from topologies.model.scenario import Scenario

LATE_PERIODS = 0.75  # A change of next hops then reaches the atlas within two and a half periods.


class OperatorsFiles:
    def __init__(
        self,
        scenario: Scenario,
        algorithm: str,
        port: int,
        shadow: bool | None,
        password: bool,
        pilots: Collection[int] = (),
        record: bool = False,
    ) -> None:
        """`pilots` are the ASes whose NCS only listens. Those always record."""
        self._pilots = pilots
        self._stated = scenario.detours_stated
        self._with_password = password
        # Where the scenario does not say, the controller goes by the AS's own file.
        ases = [
            as_ if position in self._stated else replace(as_, detours=True)
            for position, as_ in enumerate(scenario.network.ases)
        ]
        scenario = replace(scenario, network=replace(scenario.network, ases=tuple(ases)))
        self._layout = Layout(scenario.network)
        self._kinds = [router_class(scenario.network, as_) for as_ in range(len(ases))]
        self.shadows = [
            as_ in pilots or (kind.starts_in_shadow if shadow is None else shadow)
            for as_, kind in enumerate(self._kinds)
        ]
        self.has_controller = algorithm != "local"

        routing = first_routing(scenario, algorithm)
        self._configs = Configs(self._layout, scenario.settings, routing, Address(port=port), algorithm)
        self._configs.in_lab = False
        self._configs.policies = [LocalPolicy(shadow=is_shadow) for is_shadow in self.shadows]
        self._configs.has_controller = self.has_controller
        self._configs.recordings = {
            as_: Recording(folder=f"recording-{name}", site=Site.of(scenario.name, scenario.network, as_))
            for as_, name in enumerate(self._layout.as_names)
            if record or as_ in pilots
        }

    def texts(self) -> Iterator[tuple[str, str]]:
        """Each with its file's name."""
        for as_, name in enumerate(self._layout.as_names):
            config = self._ncs(as_)
            yield f"ncs-{name}.json", config.model_dump_json(indent=1)
            if as_ not in self._pilots:
                yield from self._kinds[as_].operators_files(self._layout, config).items()
        if self.has_controller:
            yield "controller.json", self._configs.controller().model_dump_json(indent=1)

    def _ncs(self, as_: int) -> NcsConfig:
        config = self._configs.ncs(as_)
        if as_ in self._pilots:
            config = _only_listening(config, self._layout.network)
        if config.linux and self._with_password:
            linux = config.linux.model_copy(update={"password": SecretStr(secrets.token_hex(16))})
            config = config.model_copy(update={"linux": linux})
        return config if as_ in self._stated else config.saying_nothing_of_detours()


def _only_listening(config: NcsConfig, network: Network) -> NcsConfig:
    """With blanks for what only the operator knows."""
    borders = network.tail_router[config.profile.arcs].tolist()
    routers = sorted(set(borders))
    feeds = Feeds(
        late=max(SHORTEST_LATE, LATE_PERIODS * config.settings.period),
        routers=[Exporter(name=network.routers[router].name, addresses=[]) for router in routers],
        peerings=[
            ExportedPeering(
                arc=arc, name=network.arc_names[arc], router=routers.index(router), ifindex=None, next_hop=None
            )
            for arc, router in zip(config.profile.arcs, borders, strict=True)
        ],
        as_numbers=as_numbers(network.ases),
    )
    profile = replace(config.profile, igp_paths=None, rules_linger=False)
    return config.model_copy(update={"feeds": feeds, "profile": profile, "linux": None, "switches": [], "queues": []})


def write_all_or_none(folder: Path, texts: Iterable[tuple[str, str]]) -> None:
    """Half a set would be of no use, and would stand in the way of the next attempt. Raises OSError."""
    with ExitStack() as undo:
        for level in reversed([folder, *folder.parents]):
            if not level.exists():
                level.mkdir(mode=0o700 if level == folder else 0o777)
                undo.callback(_remove_if_empty, level)
        for name, text in texts:
            undo.callback((folder / name).unlink, missing_ok=True)
            write_private(folder / name, text)
        undo.pop_all()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
