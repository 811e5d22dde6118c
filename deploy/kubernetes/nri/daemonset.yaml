apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: pageqos
  namespace: pageqos
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: pageqos
  template:
    metadata:
      labels:
        app.kubernetes.io/name: pageqos
    spec:
      # It finds a container's cgroup, mounts and threads by its processes.
      hostPID: true
      automountServiceAccountToken: false
      enableServiceLinks: false
      priorityClassName: system-node-critical
      nodeSelector:
        kubernetes.io/os: linux
      tolerations:
        - operator: Exists
      containers:
        - name: pageqosd
          image: pageqos:0.1.0
          command: [pageqosd, --pod]
          securityContext:
            readOnlyRootFilesystem: true
            # docs/security.md says what each is for.
            capabilities:
              drop: [ALL]
              add: [DAC_OVERRIDE, FOWNER, KILL, SETGID, SETUID, SYS_ADMIN, SYS_CHROOT, SYS_NICE,
                    SYS_PTRACE]
            # The runtimes' own profiles keep a pod from other pods' processes, and from move_pages.
            appArmorProfile:
              type: Unconfined
            seLinuxOptions:
              type: spc_t
            seccompProfile:
              type: Unconfined
          ports:
            - name: metrics
              containerPort: 9742
          # The pod is not ready until it has reached the runtime, and its events say why.
          startupProbe:
            exec:
              command: [pageqos, doctor]
            periodSeconds: 5
            timeoutSeconds: 30
            failureThreshold: 1000000
          # A memory limit would have the daemon killed together with what cleans up after it.
          resources:
            requests:
              cpu: 50m
              memory: 64Mi
          volumeMounts:
            - name: config
              mountPath: /etc/pageqos
              readOnly: true
            - name: cgroups
              mountPath: /sys/fs/cgroup
            - name: nri
              mountPath: /var/run/nri
              readOnly: true
            - name: state
              mountPath: /run/pageqos
      volumes:
        - name: config
          configMap:
            name: pageqos
        - name: cgroups
          hostPath:
            path: /sys/fs/cgroup
            type: Directory
        # The directory, since the runtime makes a new socket at each start.
        - name: nri
          hostPath:
            path: /var/run/nri
            type: DirectoryOrCreate
        # The records and the undo logs must outlive the pod.
        - name: state
          hostPath:
            path: /run/pageqos
            type: DirectoryOrCreate
