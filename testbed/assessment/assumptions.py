"""What an assessment rests on, in words: what the import assumed, and what is left out of the scenario."""

from topologies.model.scenario import Scenario
from topologies.parsing.wording import counted


def assumptions(scenario: Scenario) -> list[str]:
    notes = list(scenario.comments)
    # An import has said much of this already, but without the file's name in front.
    notes += [note for note in scenario.notes if not note.endswith(scenario.comments)]
    demands = scenario.demands
    if scenario.events:
        notes.append(f"Left out the scenario's {counted(len(scenario.events), 'event')}.")
    if scenario.daily:
        notes.append("Took the daily cycle at its peak, for the bills too.")
    if any(demand.bursts for demand in demands):
        notes.append("Took bursty traffic at its mean rate. Its peaks can lose packets at a lower load.")
    if any(demand.protocol == "tcp" for demand in demands):
        notes.append("Sent TCP demands at a constant rate. Real TCP slows down instead of losing as much.")
    if scenario.network.other_traffic.any():
        notes.append(
            "Let the links' other traffic grow with the load, and counted a load as carried only if it got through too."
            " When a link fails, its other traffic vanishes, and is not rerouted."
        )
    if scenario.network.routing == "bgp":
        notes.append("The simulator runs no BGP: it computes the routes that BGP would choose.")
    outsiders = sum(not as_.member for as_ in scenario.network.ases)
    if outsiders:
        notes.append(f"Left {counted(outsiders, 'AS')} on DVR under every algorithm, as not being members.")
    return notes


def routing_is_a_guess(scenario: Scenario) -> bool:
    """Whether no link has a metric, or the import made them up."""
    made_up = any(comment.startswith("Assumed metrics") for comment in scenario.comments)
    return made_up or not scenario.has_metrics
