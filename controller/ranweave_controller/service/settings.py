"""The settings of a running controller: the core's, and where and how it serves."""

from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from ranweave_controller.core.settings import Settings
from ranweave_controller.service.address import Address, parse_address


class ServiceSettings(Settings):
    listen: str = Field("127.0.0.1:50051", description="The gRPC address. Port 0 takes a free one.")
    http: str = Field("127.0.0.1:8080", description="The HTTP address, or `off`.")

    tls: Path | None = Field(None, description="A folder with `tls.crt`, `tls.key` and `ca.crt`.")
    client_certificates: bool = Field(
        True, description="With `tls`: agents need a certificate that names their cells."
    )
    insecure: bool = Field(False, description="Allow clear text off loopback.")
    token_file: Path | None = Field(
        None, description="The credential for the page and admin calls. Default: `token` in `tls`."
    )

    etcd: str | None = Field(None, description="etcd's addresses, to elect a leader there.")
    etcd_tls: Path | None = Field(None, description="A folder like `tls`, for etcd.")
    region: str = Field(
        "default", pattern=r"^[A-Za-z0-9_.-]{1,64}$", description="The name of the election."
    )
    lease_s: int = Field(3, ge=2, le=600, description="The length of the leader's lease.")

    record: Path | None = Field(None, description="Write the core's inputs and outputs here.")
    record_limit_mb: float = Field(
        1000.0, ge=0.001, le=1e9, description="The recording stops at this size."
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="The least that is logged."
    )
    log_format: Literal["text", "json"] = Field("text", description="The form of a log line.")

    @field_validator("listen")
    @classmethod
    def _is_address(cls, text: str) -> str:
        return str(parse_address(text))

    @field_validator("http")
    @classmethod
    def _is_address_or_off(cls, text: str) -> str:
        return text if text == "off" else str(parse_address(text))

    @field_validator("etcd")
    @classmethod
    def _are_addresses(cls, text: str | None) -> str | None:
        return ",".join(str(parse_address(part)) for part in text.split(",")) if text else None

    @field_validator("tls", "token_file", "etcd_tls", "record", mode="before")
    @classmethod
    def _is_not_blank(cls, path: object) -> object:
        if path == "":
            raise ValueError("the path is empty")
        return path

    @property
    def grpc_address(self) -> Address:
        return parse_address(self.listen)

    @property
    def http_address(self) -> Address | None:
        return None if self.http == "off" else parse_address(self.http)

    def of_core(self) -> Settings:
        return Settings.model_validate(self.model_dump(include=set(Settings.model_fields)))
