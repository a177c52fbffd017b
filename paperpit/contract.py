"""The gRPC services of the contract, by their short names."""

from google.protobuf.descriptor import ServiceDescriptor

from paperpit.v1 import instruments_pb2, market_data_pb2, operator_pb2, reports_pb2, trading_pb2

_FILES = (instruments_pb2, market_data_pb2, operator_pb2, reports_pb2, trading_pb2)

SERVICES: dict[str, ServiceDescriptor] = {
    name: service for file in _FILES for name, service in file.DESCRIPTOR.services_by_name.items()
}
