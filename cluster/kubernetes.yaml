# A cluster for the Dask Kubernetes operator. Edit the image and the number of replicas, then:
#
#   kubectl apply -f kubernetes.yaml
#   kubectl port-forward service/acddist-scheduler 8786:8786 &
#   acddist run s3://BUCKET/ticks --out s3://BUCKET/results --scheduler tcp://127.0.0.1:8786
#   kubectl delete -f kubernetes.yaml
#
# The image needs the driver's versions of acddist and its libraries. There is no TLS here, and
# any pod that reaches the scheduler can run code on it: use a namespace with a network policy.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: acddist
spec:
  worker:
    replicas: 16 # one single-threaded process a pod
    spec:
      containers:
        - name: worker
          image: YOUR-IMAGE
          args:
            - dask
            - worker
            - --name=$(DASK_WORKER_NAME)
            - --nthreads=1
            - --dashboard-address=127.0.0.1:0
          env:
            - { name: OMP_NUM_THREADS, value: "1" }
            - { name: OPENBLAS_NUM_THREADS, value: "1" }
          # envFrom: # credentials for object storage
          #   - secretRef: { name: storage-keys }
          resources:
            requests: { cpu: "1", memory: 2Gi }
            limits: { memory: 2Gi }
  scheduler:
    spec:
      containers:
        - name: scheduler
          image: YOUR-IMAGE
          args: [dask, scheduler]
          ports:
            - { name: tcp-comm, containerPort: 8786 }
            - { name: http-dashboard, containerPort: 8787 }
          readinessProbe:
            httpGet: { port: http-dashboard, path: /health }
    service:
      type: ClusterIP # never expose it outside the cluster
      selector:
        dask.org/cluster-name: acddist
        dask.org/component: scheduler
      ports:
        - { name: tcp-comm, port: 8786, targetPort: tcp-comm }
        - { name: http-dashboard, port: 8787, targetPort: http-dashboard }
