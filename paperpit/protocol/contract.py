"""The gRPC services of the contract, by their short names."""

from functools import cache

from google.protobuf.descriptor import MethodDescriptor, ServiceDescriptor

from paperpit.v1 import (
    auction_pb2,
    audit_pb2,
    away_pb2,
    explain_pb2,
    fees_pb2,
    instruments_pb2,
    market_data_pb2,
    operator_pb2,
    records_pb2,
    reports_pb2,
    routing_pb2,
    sandbox_pb2,
    saving_pb2,
    trading_pb2,
)

_FILES = (
    auction_pb2,
    audit_pb2,
    away_pb2,
    explain_pb2,
    fees_pb2,
    instruments_pb2,
    market_data_pb2,
    operator_pb2,
    records_pb2,
    reports_pb2,
    routing_pb2,
    sandbox_pb2,
    saving_pb2,
    trading_pb2,
)

SERVICES: dict[str, ServiceDescriptor] = {
    name: service for file in _FILES for name, service in file.DESCRIPTOR.services_by_name.items()
}


@cache
def method_of(request_type: str) -> MethodDescriptor:
    """Each RPC of the contract has a request type of its own."""
    methods = (method for service in SERVICES.values() for method in service.methods)
    found: MethodDescriptor = next(one for one in methods if one.input_type.name == request_type)
    return found


@cache
def path_of(request_type: str) -> str:
    method = method_of(request_type)
    return f"/{method.containing_service.full_name}/{method.name}"
