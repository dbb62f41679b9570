apiVersion: v2
name: api
description: An example of a chart that has the gateway in its own pod
type: application
version: 0.1.0
# For the sleep before its API stops.
kubeVersion: ">=1.30.0-0"
dependencies:
  - { name: gateway, version: 1.2.0, repository: "file://../gateway" }
