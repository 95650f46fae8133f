# A registry with every kind of package. `make example` builds its archives into dist/ and its tree into public/.
registry:
  url: https://registry.example.com
  title: Acme registry
  host: nginx
  bluelink: client
  mirror: true

output: public

signing:
  key_file: private.asc

packages:
  - id: acme/weather
    kind: celerity-provider
    archives: dist/celerity-provider-weather_*.zip
    protocols: ["1.0"]
    description: Weather stations and alerts as blueprint resources
    readme: weather.md
    yanked:
      1.0.1: Reports temperatures in the wrong unit.

  - id: acme/forecast
    kind: celerity-transformer
    archives: dist/celerity-transformer-forecast_*.zip
    protocols: ["1.0"]
    dependencies: {registry.example.com/acme/weather: ^1.0.0}
    description: Expands a forecast into stations and alerts
    deprecated: acme/weather does this itself from 1.1.0.

  - id: acme/weather
    kind: terraform-provider
    archives: dist/terraform-provider-weather_*.zip
    protocols: ["6.0"]
    description: Manage weather stations with Terraform or OpenTofu
    readme: weather.md
    docs: docs

  - id: acme/network/generic
    kind: terraform-module
    dir: module
    version: 1.0.0
    description: Splits an address range into subnets

  - id: worker
    kind: appc-image
    archives: dist/worker-*.aci
    description: Collects readings from stations

  - id: team/app
    kind: oci-image
    archives: dist/app-*.tar
    description: The forecast service, for amd64 and arm64
