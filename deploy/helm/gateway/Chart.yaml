apiVersion: v2
name: gateway
description: An API-key gateway, at the edge or as a sidecar in another chart's pod
type: application
version: 1.2.0
appVersion: "1.2.0"
kubeVersion: ">=1.25.0-0"
