"""The `[operations]` table. Nothing in it changes a result, so none of it is stored with a revision."""

from pydantic import Field

from windfm_lib.settings.base import Section


class OperationSettings(Section):
    """Where state lives, where work runs, and when the daemon acts."""

    state_dir: str = Field(".windfm", description="Folder of the warehouses and Dagster's instance.")
    workers: int = Field(2, ge=1, description="Local processes for model fits, at most one per core.")
    dask_scheduler: str | None = Field(
        None, description="Address of a Dask scheduler that runs fits, VMD and sizing instead."
    )
    bid_lead_minutes: int = Field(
        30, ge=1, le=720, description="How long before the gate the daily bid starts."
    )
    file_quiet_seconds: float = Field(
        30, ge=0, description="A file counts as fully written once it is unchanged for this long."
    )
    sensor_seconds: int = Field(30, ge=1, description="How often the file sensor looks.")
    webhook_url: str | None = Field(
        None, pattern="^https?://", description="Receives a JSON POST when a run of this farm fails."
    )
