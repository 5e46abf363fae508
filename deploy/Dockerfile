# From the repository's root: docker build -f deploy/Dockerfile -t socrt:0.1.0 .
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
COPY . /source
RUN python -m venv /opt/socrt \
 && /opt/socrt/bin/pip install --no-cache-dir --constraint /source/deploy/constraints.txt /source

FROM ${BASE}
RUN groupadd --gid 10001 socrt \
 && useradd --uid 10001 --gid socrt --no-create-home --shell /usr/sbin/nologin socrt \
 && install -d -o socrt -g socrt -m 0700 /var/lib/socrt
COPY --from=build /opt/socrt /opt/socrt
# python-control imports matplotlib, which wants a folder for its font list.
ENV PATH=/opt/socrt/bin:$PATH MPLCONFIGDIR=/tmp/matplotlib
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
VOLUME /var/lib/socrt
EXPOSE 9464
HEALTHCHECK --interval=15s --timeout=5s --start-period=2m \
  CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9464); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["socrt"]
# 0.0.0.0 is the container's own network. Whoever publishes the port decides who can reach it.
CMD ["run", "/etc/socrt/config.yaml", "--listen", "0.0.0.0:9464", "--state-dir", "/var/lib/socrt"]
