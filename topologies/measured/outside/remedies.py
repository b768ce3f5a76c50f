"""Says how to keep the rows that have an end outside the network, and found no place in it."""

import shlex

import numpy as np

from bpr.arrays import Bools, add_up
from topologies.measured.directory import OUTSIDE, UNKNOWN_AS, Directory, Ends
from topologies.measured.omissions import Omissions
from topologies.measured.options import TrafficOptions
from topologies.measured.records import Records
from topologies.parsing.wording import quoted

IN_A_SCENARIO = "`bpr import` can keep the traffic of outside ASes, or you can give links their 'other_traffic'."


def remedies(
    lost: Bools, records: Records, ends: Ends, directory: Directory, omissions: Omissions, options: TrafficOptions
) -> list[str]:
    """Whole sentences. `lost` marks those rows."""
    if not omissions.share(lost):
        return []
    if options.in_scenario:
        return [IN_A_SCENARIO]
    sentences = [_why_no_link(lost, records, options)]
    has_as_0 = (ends.senders == UNKNOWN_AS) | (ends.receivers == UNKNOWN_AS)
    if omissions.share(lost & has_as_0) and not options.own_as:
        sentences.insert(0, _own_as(lost, ends, directory, omissions))
    if not options.rest_of_internet:
        sentences += _rest_of_internet(lost, ends, directory, omissions)
    return sentences


def _own_as(lost: Bools, ends: Ends, directory: Directory, omissions: Omissions) -> str:
    """If an export calls its own AS 0, it never calls it by its number."""
    network = directory.network
    named = directory.as_of_entry()[[end for end in np.union1d(*ends) if end >= 0]]
    if not len(named) and not omissions.share(np.minimum(*ends) == OUTSIDE):
        return "Every AS is 0, so the routers export no AS numbers. Turn that on, or let the collector look them up."
    links = np.bincount(network.tail[: network.peering_arcs], minlength=len(network.ases))
    likeliest = np.lexsort([-links, -np.bincount(network.as_of), np.isin(np.arange(len(links)), named)])[0]
    option = f"--own-as {shlex.quote(network.ases[likeliest].name)}"
    other_end = np.where(ends.senders == UNKNOWN_AS, ends.receivers, ends.senders)
    helped = lost & (other_end >= 0) & (directory.as_of_entry()[other_end] != likeliest)
    helped &= np.minimum(*ends) == UNKNOWN_AS
    if not omissions.share(helped):
        return "Under iBGP, AS 0 is the exporter's own AS, and --own-as names that."
    if omissions.would_ask(kept_after_all=helped):
        option += " --leave-out"
    return f"Add {option} if AS 0 is that AS, as it is under iBGP, or name the one that exported the flows."


def _why_no_link(lost: Bools, records: Records, options: TrafficOptions) -> str:
    row = int(np.argmax(records.amounts * lost))
    hints = None if records.hints_of_row is None else records.hints[records.hints_of_row[row]]
    sides = [hints.way_in, hints.way_out, hints.either_way] if hints else []
    written = [cell for side in sides for cell in (*side.peers, *side.interfaces)]
    if not hints or not written:
        return (
            f"No peer AS or interface says which link {records.place(row)} crossed. Export one, or name its"
            " column with --column, as to-peer, from-peer, to-interface or from-interface."
        )
    causes = ["The network may lack that link"]
    if any(side.interfaces for side in sides):
        causes.append("its list may lack the columns 'from interface' and 'to interface'")
    if any(hints.either_way):
        causes.append("--column may have to say which way the column points, as to-peer or from-peer does")
    if not options.exporters:
        form = f"{hints.exporter[0]}=ROUTER" if hints.exporter else "ROUTER"
        causes.append(f"several routers may fit, and --exporter {form} says which")
    problem = f"On {records.place(row)}, {quoted(written)} led to no one link toward the outside end."
    return f"{problem} {'; or '.join(causes)}."


def _rest_of_internet(lost: Bools, ends: Ends, directory: Directory, omissions: Omissions) -> list[str]:
    """Advice that is sure to work: an AS to start from, and --leave-out too if that would still leave much out."""
    network = directory.network
    inner_end = np.maximum(ends.senders, ends.receivers)
    as_of_row = np.where(inner_end >= 0, directory.as_of_entry()[inner_end], -1)
    # A transit provider is likely to have a few fast links, and to send or receive none of these rows itself.
    peering = slice(network.peering_arcs)
    capacity = add_up(network.tail[peering], network.capacity[peering], len(network.ases))
    links = np.bincount(network.tail[peering])
    rows_of_as = np.bincount(as_of_row[lost & (inner_end >= 0)], minlength=len(network.ases))
    likeliest = np.lexsort([links, -capacity / links, rows_of_as])[0]
    helped = lost & (inner_end >= 0) & (as_of_row != likeliest)
    if not omissions.share(helped):
        return []
    option = f"--rest-of-internet {shlex.quote(network.ases[likeliest].name)}"
    if omissions.would_ask(kept_after_all=helped):
        option += " --leave-out"
    return [f"Add {option} if the outside ASes lie behind that AS, or name the one that they do lie behind."]
