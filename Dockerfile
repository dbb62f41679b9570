FROM --platform=$BUILDPLATFORM mcr.microsoft.com/dotnet/sdk:10.0 AS build
ARG TARGETARCH
WORKDIR /source
COPY . .
RUN dotnet publish src/Gateway -c Release -a "$TARGETARCH" --no-self-contained -o /app
RUN mkdir /data

# This image has no shell and no package manager.
FROM mcr.microsoft.com/dotnet/aspnet:10.0-noble-chiseled
COPY --from=build /app /app
COPY --from=build --chown=1654:1654 /data /data
ENV Kestrel__Endpoints__Proxy__Url=http://*:8080
ENV Kestrel__Endpoints__Admin__Url=http://*:8081
ENV Kestrel__Endpoints__Internal__Url=http://*:8082
ENV Gateway__DataDirectory=/data
USER 1654
# Mount a folder with appsettings.json here.
WORKDIR /etc/gateway
VOLUME /data
EXPOSE 8080 8081 8082
ENTRYPOINT ["/app/gateway"]
