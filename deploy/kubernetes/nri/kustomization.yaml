# For nodes whose runtime has NRI. ../base is for the others.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - daemonset.yaml
# A change gives the map a new name, which rolls the DaemonSet.
configMapGenerator:
  - name: pageqos
    namespace: pageqos
    files:
      - pageqos.conf
