# TLS to the gateway, FIX, the console and Redis, and between the services.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: paperpit
resources:
  - ../../base
components:
  - ../../components/gateway-tls
  - ../../components/inner-tls
  - ../../components/redis-tls
