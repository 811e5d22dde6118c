apiVersion: v2
name: pageqos
description: Quality of service in the page cache and at the disk, for nodes whose runtime has NRI
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.30.0-0"
