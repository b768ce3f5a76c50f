"""The files of `bpr configure`, for a controller and NCSes that run outside the lab."""

import secrets
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from pydantic import SecretStr

from ncs_agents.profile import LocalPolicy
from ryu_apps.config import Address, write_private
from ryu_apps.ncs.config import NcsConfig
from testbed.emulation.control.configs import Configs
from testbed.emulation.network.layout import Layout
from testbed.emulation.routers import router_class
from testbed.run.runner import first_routing
from topologies.model.scenario import Scenario


class OperatorsFiles:
    def __init__(self, scenario: Scenario, algorithm: str, port: int, shadow: bool | None, password: bool) -> None:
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
        self.shadows = [kind.starts_in_shadow if shadow is None else shadow for kind in self._kinds]
        self.has_controller = algorithm != "local"

        routing = first_routing(scenario, algorithm)
        self._configs = Configs(self._layout, scenario.settings, routing, Address(port=port), algorithm)
        self._configs.in_lab = False
        self._configs.policies = [LocalPolicy(shadow=is_shadow) for is_shadow in self.shadows]
        self._configs.has_controller = self.has_controller

    def texts(self) -> Iterator[tuple[str, str]]:
        """Each with its file's name."""
        for as_, name in enumerate(self._layout.as_names):
            config = self._ncs(as_)
            yield f"ncs-{name}.json", config.model_dump_json(indent=1)
            yield from self._kinds[as_].operators_files(self._layout, config).items()
        if self.has_controller:
            yield "controller.json", self._configs.controller().model_dump_json(indent=1)

    def _ncs(self, as_: int) -> NcsConfig:
        config = self._configs.ncs(as_)
        if config.linux and self._with_password:
            linux = config.linux.model_copy(update={"password": SecretStr(secrets.token_hex(16))})
            config = config.model_copy(update={"linux": linux})
        return config if as_ in self._stated else config.saying_nothing_of_detours()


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
