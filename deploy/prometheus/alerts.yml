groups:
  - name: pageqos
    rules:
      - alert: PageqosRedForLong
        # By time, so that a brief yellow does not start it again. It is pending after 90 s of red.
        expr: rate(pageqos_container_color_seconds_total{color="red"}[3m]) > 0.5
        for: 13m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ with $labels.pod }}{{ $labels.namespace }}/{{ . }}/{{ end }}{{ $labels.container }}
            has missed its SLO for most of 15 minutes
          action: "Run pageqos explain on {{ $labels.instance }} to see whether cache would help."
      - alert: PageqosProbeFailing
        expr: pageqos_container_color{color="unknown"} == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            The probe of
            {{ with $labels.pod }}{{ $labels.namespace }}/{{ . }}/{{ end }}{{ $labels.container }}
            cannot measure
          action: "Run pageqos status on {{ $labels.instance }} for the reason."
      - alert: PageqosDaemonStalled
        # A series that is younger than the range has a low rate, however well the daemon does.
        expr: >-
          (rate(pageqos_ticks_total[2m]) < 0.5 and pageqos_ticks_total offset 2m)
          or up{job="pageqos"} == 0
        for: 3m
        labels:
          severity: warning
        annotations:
          summary: "pageqosd on {{ $labels.instance }} is down or falling behind"
          action: "Containers run without their weights. Run journalctl -u pageqosd."
