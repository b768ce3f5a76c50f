"""What `bpr bench` measures. Each benchmark returns a title and a table whose first row is its heading."""

from collections.abc import Callable

from testbed.research.benchmarks.gain import ablation, floors, harm, hops, members, quality, rivals
from testbed.research.benchmarks.measuring import Table
from testbed.research.benchmarks.packets import bgp, emulation, live, selection
from testbed.research.benchmarks.robustness import faults, liars
from testbed.research.benchmarks.speed import assessing, controller, decisions, importing, listening, router, simulator

BENCHMARKS: dict[str, Callable[[], Table]] = {
    "decisions": decisions.on_paper,
    "prefixes": decisions.with_many_prefixes,
    "simulator": simulator.speed,
    "quality": quality.against_the_optimum,
    "headroom": rivals.on_real_backbones,
    "hops": hops.counting_hops,
    "members": members.first_members,
    "tuning": rivals.tuning_time,
    "assess": assessing.speed,
    "searches": assessing.against_plain_searches,
    "narrowing": assessing.narrowing,
    "settling": quality.after_a_step,
    "fairness": floors.on_real_backbones,
    "floors": floors.on_mixed_networks,
    "parameters": ablation.each_switched_off,
    "noise": harm.noise,
    "idle": harm.idle_ases,
    "faults": faults.fault_schedules,
    "liars": liars.liars,
    "controller": controller.under_load,
    "import": importing.large_files,
    "exports": importing.flow_exports,
    "day": importing.a_day,
    "listening": listening.at_full_size,
    "router": router.full_table,
    "agreement": emulation.agreement,
    "probes": emulation.with_half_joined,
    "cluster": emulation.on_the_cluster,
    "selection": selection.against_bird,
    "selection-packets": selection.on_packets,
    "emulation": emulation.paper_sized,
    "bgp": bgp.on_geant,
    "bgp-paper": bgp.on_paper,
    "live": live.presenting,
}
