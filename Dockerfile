FROM node:22-bookworm-slim AS build
WORKDIR /natter
COPY . .
RUN npx -y deno@2.9.6 task compile && scripts/image_root.sh dist/natter /image && chown 65532:65532 /image/data

FROM scratch
COPY --from=build /image /
USER 65532:65532
WORKDIR /data
# JetStream's default store is in the temporary directory, so this holds it unless a setting names another.
ENV TMPDIR=/data
VOLUME /data
EXPOSE 4222 6222 8222
HEALTHCHECK --interval=10s --start-period=1m CMD ["/bin/natter", "--healthcheck"]
ENTRYPOINT ["/bin/natter"]
