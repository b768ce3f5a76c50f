"""Thin glue between the logic and the world: OpenFlow, HTTP and the kernel's queues."""
