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

# pageqos.conf is made of the next three, in this order. So what you put in `config` comes after the
# options, of which the last counts, and before the defaults, of which the first does.
options: |
  [node]
  nri = auto

  [metrics]
  # Whoever reaches the pod can read the metrics.
  listen = [::]:9742

config: ""

defaults: |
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
