apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .Release.Name }}
  namespace: {{ .Release.Namespace }}
data:
  pageqos.conf: {{ include "pageqos.conf" . | toJson }}
