{{- define "pageqos.conf" -}}
{{ printf "%s\n%s\n%s" .Values.options .Values.config .Values.defaults }}
{{- end }}
