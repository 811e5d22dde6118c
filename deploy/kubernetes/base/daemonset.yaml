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
      # The daemon is the node's own service. Its port is this pod's only on the node's network.
      hostNetwork: true
      hostPID: true
      automountServiceAccountToken: false
      priorityClassName: system-node-critical
      nodeSelector:
        kubernetes.io/os: linux
      tolerations:
        - operator: Exists
      containers:
        - name: installer
          image: pageqos:0.1.0
          command: [/bundle/installer]
          securityContext:
            privileged: true
          env:
            - name: NODE_IP
              valueFrom:
                fieldRef:
                  fieldPath: status.hostIP
            - name: REMOVE_AFTER
              value: 5min
          ports:
            - name: metrics
              containerPort: 9742
          readinessProbe:
            exec:
              command: [test, -e, /tmp/installed]
          resources:
            requests:
              cpu: 10m
              memory: 16Mi
          volumeMounts:
            - name: config
              mountPath: /config
              readOnly: true
      volumes:
        - name: config
          configMap:
            name: pageqos
