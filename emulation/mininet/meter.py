"""Measures each window from the kernel's counters, and works out where lost traffic went."""

from dataclasses import dataclass

import numpy as np

from emulation.conditions import Conditions
from emulation.mininet.fabric import Counters, Fabric
from emulation.mininet.ovs import OpenVswitch
from emulation.mininet.plan import FRAME_BYTES, Plan
from emulation.recorder import Window

_TCP_HEADERS, _TCP_FRAME = 66, 1514


@dataclass
class _Span:
    """What the sources were asked to send since the window began, in Mbit."""

    began: float
    accounted_until: float
    offered: float = 0.0
    cut_off: float = 0.0
    troubled: bool = False


class Meter:
    def __init__(self, plan: Plan, fabric: Fabric, ovs: OpenVswitch, conditions: Conditions, now: float) -> None:
        self._plan, self._fabric, self._ovs, self._conditions = plan, fabric, ovs, conditions
        fabric.queues()
        self._counters, self._overruns, self._span = fabric.counters(), ovs.overruns(), _Span(now, now)

    def conditions_changed(self, conditions: Conditions, now: float) -> None:
        self._account(now)
        self._conditions, self._span.troubled = conditions, True

    def close_window(self, time: float, now: float, policing: bool) -> Window:
        """`policing` says whether the routing limits rates, which would explain loss that no queue shows."""
        counters, before = self._fabric.counters(), self._counters
        self._account(now)
        span, conditions, overruns = self._span, self._conditions, self._ovs.overruns()
        seconds = now - span.began
        mbps_per_byte = 8e-6 / self._plan.scale / seconds
        drops, backlog = self._fabric.queues()
        offered, delivered = span.offered / seconds, self._delivered_bytes(counters, before) * mbps_per_byte
        link_load = (counters.link_bytes - before.link_bytes) * mbps_per_byte
        link_drop = drops * FRAME_BYTES * mbps_per_byte * conditions.working
        ours = 1 - np.minimum(conditions.background / np.maximum(link_load + link_drop, 1e-12), 1)
        unsent = 0.0 if self._plan.tcp else offered - (counters.sent_bytes - before.sent_bytes) * mbps_per_byte
        causes = {
            "cut_off": span.cut_off / seconds,
            "machine": (overruns - self._overruns) * FRAME_BYTES * mbps_per_byte + max(unsent, 0.0),
            "congestion": float(link_drop @ ours),
        }
        unexplained, lost = max(offered - delivered, 0.0), {}
        for cause, rate in causes.items():
            lost[cause] = min(rate, unexplained)
            unexplained -= lost[cause]
        if policing:
            rest = "policed"
        elif self._plan.tcp or backlog.sum() > 0 and drops.any():  # TCP backs off, and full queues hold traffic back
            rest = "congestion"
        else:
            rest = "failure" if span.troubled or not conditions.working.all() else "machine"
        lost[rest] = lost.get(rest, 0.0) + unexplained
        queue_ms = float((backlog * 8e-3 / (conditions.line_rate * self._plan.scale)).max(initial=0))
        self._counters, self._overruns, self._span = counters, overruns, _Span(now, now)
        return Window(time, conditions, None, link_load, offered, delivered, lost, queue_ms)

    def _account(self, now: float) -> None:
        span, conditions = self._span, self._conditions
        span.offered += float(conditions.matrix.sum()) * (now - span.accounted_until)
        span.cut_off += float(conditions.matrix[~conditions.connected].sum()) * (now - span.accounted_until)
        span.accounted_until = now

    def _delivered_bytes(self, counters: Counters, before: Counters) -> float:
        received = counters.received_bytes - before.received_bytes
        if not self._plan.tcp:
            return received
        payload = received - _TCP_HEADERS * (counters.received_packets - before.received_packets)  # so, without ACKs
        return max(payload, 0.0) * _TCP_FRAME / (_TCP_FRAME - _TCP_HEADERS)
