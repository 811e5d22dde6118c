apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .Release.Name }}
  namespace: {{ .Release.Namespace }}
data:
  pageqos.conf: {{ printf "%s\n%s" .Values.extraConfig .Values.config | toJson }}
