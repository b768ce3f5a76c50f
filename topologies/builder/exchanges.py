"""Turns a scenario file's `exchanges` into ports, and finds the two that a link `via` one of them uses."""

from bpr.model.links import Link
from topologies.builder.capacities import capped_link
from topologies.builder.located import located
from topologies.errors import suggestion
from topologies.model.names import Names
from topologies.model.schema import MAX_LINKS, ScenarioFile, clean_name
from topologies.parsing.yaml_document import Document


def build_ports(file: ScenarioFile, document: Document, names: Names) -> list[Link]:
    ports: dict[tuple[str, int], Link] = {}
    seen: set[str] = set()
    for key, members in file.exchanges.items():
        with located(document, "exchanges", str(key)):
            exchange = clean_name(key)
            if exchange.casefold() in seen or names.find_entry(exchange):
                raise ValueError(f"duplicate name {exchange!r}. Give each exchange, router and AS a name of its own")
            if len(members) < 2:
                raise ValueError("an exchange needs the ports of two routers or more, like {A: 100Gbps, B: 10Gbps}")
        seen.add(exchange.casefold())
        for member, capacity in members.items():
            with located(document, "exchanges", str(key), str(member)):
                router = names.router(clean_name(member))
                if (exchange, router) in ports:
                    raise ValueError(f"{member!r} has two ports here. Write them as one bundle, like 2x100Gbps")
                if len(ports) == MAX_LINKS:
                    raise ValueError(f"a scenario can have at most {MAX_LINKS:,} ports. Leave some out")
                ports[exchange, router] = capped_link(Link.port(router, exchange), capacity, file.buffer)
    return list(ports.values())


def find_exchange(name: str, ports: tuple[Link, ...] | list[Link]) -> str:
    """As it is spelt under `exchanges`. Raises ValueError with a remedy."""
    exchanges = {port.exchange.casefold(): port.exchange for port in ports}
    if name.casefold() not in exchanges:
        remedy = suggestion(name, exchanges.values()) if ports else "List it, with its ports, under 'exchanges'."
        raise ValueError(f"unknown exchange {name!r}. {remedy}")
    return exchanges[name.casefold()]


def no_port(router: str, exchange: str) -> ValueError:
    return ValueError(f"{router!r} has no port at {exchange!r}. Name another router, or add one under 'exchanges'")
