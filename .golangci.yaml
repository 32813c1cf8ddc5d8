version: "2"

linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - gocognit
    - gocritic
    - intrange
    - nilnesserr
    - nolintlint
    - reassign
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign

  settings:
    gocognit:
      min-complexity: 25
    nolintlint:
      require-explanation: true
      require-specific: true
    depguard:
      rules:
        vocabulary:
          files: ["${config-path}/internal/common/directory/**", "!$test"]
          deny:
            - { pkg: ldapd/backend, desc: the vocabulary depends on nothing above it }
            - { pkg: ldapd/rules, desc: the vocabulary depends on nothing above it }
            - { pkg: ldapd/internal/config, desc: the vocabulary depends on nothing above it }
        # The sides: admin may import serve, serve may import index, and all may import common.
        common:
          files: ["${config-path}/internal/common/**", "${config-path}/internal/config/**", "${config-path}/rules/**", "${config-path}/backend/**", "!**/ruletest/**", "!$test"]
          deny:
            - { pkg: ldapd/internal/index, desc: what the sides share depends on none of them }
            - { pkg: ldapd/internal/serve, desc: what the sides share depends on none of them }
            - { pkg: ldapd/internal/admin, desc: what the sides share depends on none of them }
        index:
          files: ["${config-path}/internal/index/**", "!$test"]
          deny:
            - { pkg: ldapd/internal/serve, desc: the index knows nothing of clients }
            - { pkg: ldapd/internal/admin, desc: commands and the console only read the index }
        serve:
          files: ["${config-path}/internal/serve/**", "!$test"]
          deny:
            - { pkg: ldapd/internal/admin, desc: no request waits for a command or the console }
        admin:
          files: ["${config-path}/internal/admin/**", "!$test"]
          deny:
            - { pkg: ldapd/internal/daemon, desc: the daemon wires the sides together }
        rules:
          files: ["${config-path}/rules/**", "!$test"]
          deny:
            - { pkg: os, desc: rules do no I/O }
            - { pkg: net$, desc: rules do no I/O }
            - { pkg: net/http, desc: rules do no I/O }
            - { pkg: ldapd/backend, desc: rules do no I/O }
            - { pkg: ldapd/internal/config, desc: the configuration depends on rules }
        parsers:
          files:
            - ${config-path}/rules/internal/**
            - "!${config-path}/rules/internal/{eval,ruletest,survey}/**"
            - "!$test"
          deny:
            - { pkg: ldapd/rules/internal/eval, desc: a language only parses into the tree }
        evaluator:
          files: ["${config-path}/rules/internal/eval/**", "!$test"]
          allow: [$gostd, github.com, golang.org, ldapd/internal, ldapd/rules/internal/caution, ldapd/rules/internal/eval, ldapd/rules/internal/property, ldapd/rules/internal/tree]
        typed-values:
          files: ["${config-path}/rules/internal/eval/typed/**"]
          deny:
            - { pkg: ldapd/rules/internal/eval/, desc: values know nothing of the rules that compare them }
        running:
          files: ["${config-path}/rules/internal/eval/{run,selection}/**"]
          deny:
            - { pkg: ldapd/rules/internal/eval/compile, desc: conditions run without their compiler }
        compiling:
          files: ["${config-path}/rules/internal/eval/{run,compile}/**"]
          deny:
            - { pkg: ldapd/rules/internal/eval/selection, desc: only selection knows about many entries }
            - { pkg: github.com/RoaringBitmap, desc: only selection knows about many entries }
        # Data flows through the index one way, so each step may import only those before it.
        plan:
          files: ["${config-path}/internal/index/plan/**", "!$test"]
          allow:
            [$gostd, github.com, ldapd/rules$, ldapd/internal/config, ldapd/internal/common/directory,
             ldapd/internal/common/spelling]
        store:
          files: ["${config-path}/internal/index/{store,membership,orgtree,reading}/**", "!$test"]
          allow:
            [$gostd, github.com, ldapd/rules$, ldapd/internal/config, ldapd/internal/common/directory,
             ldapd/internal/index/cow, ldapd/internal/index/plan, ldapd/internal/index/store]
        evaluate:
          files: ["${config-path}/internal/index/evaluate/**", "!$test"]
          allow:
            [$gostd, github.com, ldapd/rules$, ldapd/internal/config, ldapd/internal/common/directory,
             ldapd/internal/index/cow, ldapd/internal/index/plan, ldapd/internal/index/store, ldapd/internal/index/membership, ldapd/internal/index/orgtree, ldapd/internal/index/mover]
        published:
          files: ["${config-path}/internal/index/groups/**", "!$test"]
          allow:
            [$gostd, github.com, ldapd/rules$, ldapd/internal/config, ldapd/internal/common/directory,
             ldapd/internal/index/cow, ldapd/internal/index/plan, ldapd/internal/index/store, ldapd/internal/index/membership, ldapd/internal/index/orgtree, ldapd/internal/index/evaluate]
        readers:
          files: ["${config-path}/internal/index/{inspect,grounds,journal}/**", "!$test"]
          allow:
            [$gostd, github.com, ldapd/rules$, ldapd/internal/config, ldapd/internal/common/directory,
             ldapd/internal/index/cow, ldapd/internal/index/plan, ldapd/internal/index/store, ldapd/internal/index/membership, ldapd/internal/index/evaluate, ldapd/internal/index/groups]
        ledger:
          files: ["${config-path}/internal/index/{brake,ledger}/**", "!$test"]
          allow: [$gostd, github.com/RoaringBitmap, ldapd/internal/index/brake, ldapd/internal/index/cow, ldapd/internal/common, ldapd/internal/config]
        custody:
          files: ["${config-path}/internal/index/custody/**", "!$test"]
          allow:
            [$gostd, github.com, ldapd/rules$, ldapd/internal/config, ldapd/internal/common/directory, ldapd/internal/index/brake, ldapd/internal/index/ledger,
             ldapd/internal/index/cow, ldapd/internal/index/plan, ldapd/internal/index/store, ldapd/internal/index/membership, ldapd/internal/index/evaluate, ldapd/internal/index/groups]
        sqlite:
          files: ["!${config-path}/internal/index/state/**"]
          deny:
            - { pkg: modernc.org, desc: only the state file knows SQLite }
        writer:
          files: ["${config-path}/internal/index/indexer/**", "!$test"]
          deny:
            - { pkg: net$, desc: the index is fed by refresh }
            - { pkg: ldapd/backend, desc: the index is fed by refresh }
        proxy:
          files: ["${config-path}/internal/serve/proxy/**", "!$test"]
          deny:
            - { pkg: net$, desc: sockets belong to server and backend }
        gldap:
          files: ["!${config-path}/internal/serve/server/**", "!$test"]
          deny:
            - { pkg: github.com/jimlambrt/gldap, desc: only the server knows gldap }
        product:
          files: ["!$test", "!${config-path}/internal/lab/**", "!${config-path}/test/**", "!${config-path}/bench/**"]
          deny:
            - { pkg: ldapd/internal/lab, desc: the lab is for tests and benchmarks }

  exclusions:
    presets: [std-error-handling]
    rules:
      - linters: [errcheck]
        source: 'fmt\.Fprint'

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
