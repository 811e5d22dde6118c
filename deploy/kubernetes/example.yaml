# A database with an SLO, and beside it a backup that gets a quarter of its share.
# On nodes without NRI, add `runtimeClassName: pageqos` to each pod's spec.
apiVersion: v1
kind: Pod
metadata:
  name: database
  labels:
    app: pageqos-example
  annotations:
    pageqos.io/weight: "400"
    pageqos.io/probe.mariadb: mysql:///run/mysqld/mysqld.sock?user=root
    pageqos.io/slo.mariadb: p95<=50ms
spec:
  containers:
    - name: mariadb
      image: mariadb:11
      args:
        - --innodb-flush-method=fsync
        - --performance-schema
        - --performance-schema-consumer-events-statements-current
        - --performance-schema-consumer-events-statements-history
        - --skip-networking
      env:
        - name: MARIADB_ALLOW_EMPTY_ROOT_PASSWORD
          value: "1"
---
apiVersion: v1
kind: Pod
metadata:
  name: backup
  annotations:
    pageqos.io/weight: "100"
    pageqos.io/cache-max: 256Mi
spec:
  affinity:
    podAffinity:
      requiredDuringSchedulingIgnoredDuringExecution:
        - topologyKey: kubernetes.io/hostname
          labelSelector:
            matchLabels:
              app: pageqos-example
  containers:
    - name: reader
      image: debian:12-slim
      command: [sh, -c, "head -c 1G /dev/zero >/data/file; while cksum /data/file; do :; done"]
      volumeMounts:
        - name: data
          mountPath: /data
  volumes:
    - name: data
      emptyDir: {}
