image:
  repository: pageqos
  # Empty for the chart's own version.
  tag: ""
imagePullSecrets: []

nodeSelector:
  kubernetes.io/os: linux
tolerations:
  - operator: Exists
priorityClassName: system-node-critical

# A memory limit would have the daemon killed together with what cleans up after it.
resources:
  requests:
    cpu: 50m
    memory: 64Mi

# For a cluster with the Prometheus Operator.
podMonitor: false

# More of pageqos.conf. It goes before `config`, so its sections for units and pods come first.
extraConfig: ""

config: |
  [node]
  nri = auto

  [metrics]
  # Whoever reaches the pod can read the metrics.
  listen = [::]:9742

  # The node's own daemons go first. A runtime gets less, since it also unpacks images.
  [unit /*.slice/etcd.service]
  weight = 2000
  [unit /*.slice/kubelet.service]
  weight = 1000
  [unit /*.slice/containerd.service]
  weight = 400
  [unit /*.slice/crio.service]
  weight = 400

  # etcd often runs as a pod there.
  [namespace kube-system]
  weight = 1000

  # Only a pod that is managed can be held back. Without these sections, those are the annotated ones.
  [qos Guaranteed]
  weight = 100
  [qos Burstable]
  weight = 100
  [qos BestEffort]
  weight = 100
