# The same pod as in ../../nri/daemonset.yaml, which says what its parts are for.
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: {{ .Release.Name }}
  namespace: {{ .Release.Namespace }}
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: pageqos
  template:
    metadata:
      labels:
        app.kubernetes.io/name: pageqos
      annotations:
        checksum/config: {{ include "pageqos.conf" . | sha256sum }}
    spec:
      hostPID: true
      automountServiceAccountToken: false
      enableServiceLinks: false
      priorityClassName: {{ toJson .Values.priorityClassName }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson .Values.tolerations }}
      {{- with .Values.imagePullSecrets }}
      imagePullSecrets: {{ toJson . }}
      {{- end }}
      containers:
        - name: pageqosd
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
          command: [pageqosd, --pod]
          securityContext:
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
              add: [DAC_OVERRIDE, FOWNER, KILL, SETGID, SETUID, SYS_ADMIN, SYS_CHROOT, SYS_NICE,
                    SYS_PTRACE]
            appArmorProfile:
              type: Unconfined
            seLinuxOptions:
              type: spc_t
            seccompProfile:
              type: Unconfined
          ports:
            - name: metrics
              containerPort: 9742
          startupProbe:
            exec:
              command: [pageqos, doctor]
            periodSeconds: 5
            timeoutSeconds: 30
            failureThreshold: 1000000
          resources: {{ toJson .Values.resources }}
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
            name: {{ .Release.Name }}
        - name: cgroups
          hostPath:
            path: /sys/fs/cgroup
            type: Directory
        - name: nri
          hostPath:
            path: /var/run/nri
            type: DirectoryOrCreate
        - name: state
          hostPath:
            path: /run/pageqos
            type: DirectoryOrCreate
