{{- if .Values.podMonitor }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ .Release.Name }}
  namespace: {{ .Release.Namespace }}
spec:
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels:
      app.kubernetes.io/name: pageqos
  podMetricsEndpoints:
    - port: metrics
      # Or the daemon's own container, pod and namespace would replace those of each series.
      honorLabels: true
{{- end }}
