"""The daemon's counters. docs/protocol.md defines each."""

from dataclasses import dataclass


@dataclass(slots=True)
class Counters:
    messages_received: int = 0
    messages_rejected: int = 0
    rejected_frames: int = 0
    rejected_header: int = 0
    rejected_version: int = 0
    rejected_block: int = 0
    rejected_telemetry: int = 0
    telemetry_accepted: int = 0
    telemetry_late: int = 0
    blocks_processed: int = 0
    blocks_lost: int = 0
    blocks_duplicate: int = 0
    blocks_late: int = 0
    blocks_damaged: int = 0
    snapshots_processed: int = 0
    sender_restarts: int = 0
    sender_disconnects: int = 0
    weights_sent: int = 0
    weights_held: int = 0
    solver_failures: int = 0
    beams_sent: int = 0
    beams_skipped: int = 0
    reader_stalls: int = 0
    messages_skipped: int = 0
