apiVersion: v1
kind: Namespace
metadata:
  name: pageqos
  labels:
    pod-security.kubernetes.io/enforce: privileged
