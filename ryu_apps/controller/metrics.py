"""The controller's Prometheus metrics."""

from collections.abc import Iterator

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from bpr.model.network import reverse_arc
from ryu_apps.controller.service import Service

CONTENT_TYPE = CONTENT_TYPE_LATEST


class _Metrics(Collector):
    def __init__(self, service: Service, as_: int | None) -> None:
        self.service, self.as_ = service, as_

    def collect(self) -> Iterator[Metric]:
        yield from self._health()
        if self.as_ is not None:
            yield from self._own_figures(self.as_)

    def _health(self) -> Iterator[Metric]:
        totals, reporting = self.service.statistics, len(self.service.proposals)
        yield CounterMetricFamily("bpr_rounds", "Rounds decided.", totals.rounds)
        yield GaugeMetricFamily("bpr_decision_seconds", "How long the last decision took.", totals.decision_seconds)
        yield GaugeMetricFamily("bpr_reporting_ases", "ASes that reported in the last round.", reporting)
        yield GaugeMetricFamily("bpr_disputed_links", "Directions of links in dispute.", len(totals.disputes))
        yield GaugeMetricFamily("bpr_epoch", "Rises when the atlas is renewed.", self.service.controller.atlas.epoch)
        refusals = CounterMetricFamily("bpr_refusals", "Requests refused.", labels=["error"])
        for code, count in sorted(totals.refusals.items()):
            refusals.add_metric([code], count)
        yield refusals
        drops = CounterMetricFamily("bpr_dropped_rules", "Rules withheld as unsafe.", labels=["reason"])
        for reason, count in sorted(totals.drops.items()):
            drops.add_metric([reason], count)
        yield drops

    def _own_figures(self, as_: int) -> Iterator[Metric]:
        service = self.service
        report = service.controller.reports.get(as_)
        backlog = report.backlog.sum() if report else 0
        proposals = service.proposals.get(as_)
        proposed = len(set(proposals.rules.targets)) if proposals else 0
        rejected = service.statistics.rejections[service.names[as_]]
        yield GaugeMetricFamily("bpr_own_backlog_bytes", "The caller's last reported backlog.", backlog)
        yield GaugeMetricFamily("bpr_own_proposed_rules", "Rules last proposed to the caller.", proposed)
        yield CounterMetricFamily("bpr_own_rejected_rules", "Rules that the caller rejected.", rejected)
        yield GaugeMetricFamily("bpr_own_evicted", "1 if the caller is evicted.", as_ in service.controller.evicted)
        yield self._own_disputes(as_)

    def _own_disputes(self, as_: int) -> Metric:
        meaning = "1 for each of the caller's links that is in dispute, in either direction."
        disputed = GaugeMetricFamily("bpr_own_disputed_link", meaning, labels=["link", "direction"])
        disputes = self.service.statistics.disputes
        for arc in self.service.config.atlas.exits_of[as_].tolist():
            if arc in disputes:
                disputed.add_metric([str(arc), "out"], 1)
            if reverse_arc(arc) in disputes:
                disputed.add_metric([str(arc), "in"], 1)
        return disputed


def exposition(service: Service, as_: int | None) -> bytes:
    """The service's health, plus the figures of `as_`, and of no other AS."""
    registry = CollectorRegistry()
    registry.register(_Metrics(service, as_))
    return generate_latest(registry)
