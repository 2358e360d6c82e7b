version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - forbidigo
    - gocritic
    - misspell
    - nilerr
    - revive
    - unconvert
    - usetesting
  settings:
    gocritic:
      disabled-checks: [appendAssign]
    depguard:
      # Imports run one way. Each rule lists what the files that it names may import of this module.
      rules:
        formats:
          files: ["**/protocol/**", "**/aof/**", "**/rdb/**", "!$test"]
          list-mode: lax
          deny: &module
            - pkg: github.com/lazuli-db/lazuli
              desc: see "Where things are" in docs/architecture.md
          allow: [github.com/lazuli-db/lazuli/protocol, github.com/lazuli-db/lazuli/aof, github.com/lazuli-db/lazuli/rdb, github.com/lazuli-db/lazuli/internal/pieces]
        vocabulary:
          files: ["**/internal/engine/spec/**", "**/internal/engine/notify/**", "**/internal/engine/info/**", "**/internal/engine/glob/**", "**/internal/engine/decimal/**", "**/internal/engine/slab/**", "**/internal/engine/settings/**", "!$test"]
          list-mode: lax
          deny: *module
          allow: [github.com/lazuli-db/lazuli/protocol, github.com/lazuli-db/lazuli/internal/engine/notify, github.com/lazuli-db/lazuli/rdb/codec, github.com/lazuli-db/lazuli/internal/bigbuf]
        below-core:
          files:
            - "**/internal/engine/**"
            - "!**/internal/engine/core/**"
            - "!**/internal/engine/family/**"
            - "!**/internal/engine/keyindex/**"
            - "!**/internal/engine/enginetest/**"
            - "!$test"
          list-mode: lax
          deny:
            - {pkg: github.com/lazuli-db/lazuli/internal/engine/core, desc: core uses this package and hands it an interface if it must call back}
            - {pkg: github.com/lazuli-db/lazuli/internal/engine/family, desc: only commands belong there}
        core:
          files: ["**/internal/engine/core/**", "!$test"]
          list-mode: lax
          deny:
            - {pkg: github.com/lazuli-db/lazuli/internal/engine/family, desc: core knows no command family}
            - {pkg: github.com/lazuli-db/lazuli/internal/engine/collection, desc: core knows data types only through package datatype}
        engine:
          files: ["**/internal/engine/**", "!$test", "!**/internal/engine/enginetest/**"]
          list-mode: lax
          deny:
            - {pkg: github.com/lazuli-db/lazuli/aof, desc: the engine does no I/O}
            - {pkg: github.com/lazuli-db/lazuli/rdb$, desc: the engine does no I/O}
            - {pkg: github.com/lazuli-db/lazuli/replication, desc: the engine does no I/O}
            - {pkg: github.com/lazuli-db/lazuli/server, desc: the engine does no I/O}
            - {pkg: github.com/lazuli-db/lazuli/engine, desc: that is the layer for other programs}
            - {pkg: net$, desc: the engine does no I/O}
            - {pkg: os$, desc: the engine does no I/O}
        replication:
          files: ["**/replication/**", "!**/server/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/lazuli-db/lazuli/server, desc: server wires the parts together}]
        pebble:
          files: ["!**/rdb/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/cockroachdb/pebble/v2$, desc: only rdb opens the store}]
    forbidigo:
      forbid:
        - pattern: \.Hooks\b
          msg: attach with the functions in core/hooks.go
  exclusions:
    presets: [std-error-handling]
    rules:
      - {linters: [forbidigo], path: '^engine/|^internal/engine/core/|_test\.go$'}
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt]
