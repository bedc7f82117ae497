## Name your machines and your Kafka here. Then:
##   swarf check -c swarf.yaml
##   swarf run -c swarf.yaml

sources:
  - name: cell1                # the source column; a new name starts afresh
    mtconnect: localhost:5000  # or shdr, ua or isel: see the end of this file

kafka:
  brokers: ["localhost:9092"]  # or [embedded] for a first try: it keeps nothing

## The rest is optional. To set a key, remove the first "# " from its line and
## from those that it is indented under. Each shows its default, or else an
## example, marked "e.g.". ${VAR} and ${VAR:-default} read the environment;
## inside [] or {}, put them in quotes. Paths start at this file's folder.

  # topic_prefix: swarf        # the samples table is the topic swarf.samples
  # compression: zstd          # or lz4, none
  # linger: 250ms              # how long rows gather; unset, slow sources: 1s
  # json: []                   # tables to send as JSON too, such as [windows]
  # partitions: 6              # of the topics that swarf creates
  # replication: 3             # likewise; unset, fewer if brokers are fewer
  # retention: 30d             # e.g.; likewise; default: the broker's
  # max_message: 1MB           # the most that the cluster takes at once
  # tls:                       # this line alone turns TLS on
  #   ca_file: ca.pem          # e.g.; default: the system's authorities
  #   cert_file: swarf.pem     # e.g.; for mutual TLS
  #   key_file: swarf.key      # e.g.; its key, not encrypted
  #   server_name: ""          # in the brokers' certificates, if not their host
  # sasl:                      # default: no login
  #   mechanism: SCRAM-SHA-512 # e.g.; or SCRAM-SHA-256, PLAIN, OAUTHBEARER
  #   username: swarf          # e.g.; for all but OAUTHBEARER
  #   password_env: KAFKA_PW   # e.g.; the variable that holds the password
  #   password_file: ""        # or the file that does
  #   token_file: ""           # OAUTHBEARER: a token that something else renews
  #   token_url: ""            # or where to get one, with the keys below
  #   token_ca_file: ""        # its authorities, if not the system's
  #   client_id: ""            # who swarf is there
  #   client_secret_env: ""    # the variable that holds the secret
  #   client_secret_file: ""   # or the file that does
  #   scope: ""                # several are parted by spaces
  #   extensions: ""           # for the broker: KEY=VALUE, parted by commas

# state: swarf-state           # the folder for the spool and the certificates
# spool_limit: 10GiB           # reading pauses when this much waits for Kafka
# from: now                    # or oldest: where in its buffer an agent is
#                              # read from at the first start

# http:                        # the live page, /metrics and resets
#   listen: 127.0.0.1:8740     # or off
#   token: ${SWARF_TOKEN}      # e.g.; resets need one off loopback
#   pprof: false               # serve Go's profiles under /debug/pprof/

# plant:                       # the calendar of SHIFT, DAY, WEEK and so on
#   time_zone: UTC             # or Local, or a name such as Europe/Berlin
#   shifts: ["06:00", "18:00"] # e.g.; when each begins; default: none
#   day_start: "00:00"         # when a DAY begins
#   week_start: monday         # when a WEEK begins

## A window gives statistics of items. It has one of every, per and reset.
# default_windows: true        # 1s for time series, and items' own ResetTrigger
# grace: 2s                    # how long a window waits for a silent item
# windows:                     # more of them; default: none
#   - items: ["vib_*"]         # e.g.; by id, name or type
#     every: 100ms             # e.g.; a length of time, up to days: 7d
#     sources: ["*"]           # only of these sources
#     devices: ["*"]           # only of these devices
#     statistics: []           # median and mode are computed only if named
#     hold: false              # count a value that only held; with per: true
#   - items: [Sload]
#     per: run                 # e.g.; each run of a program; or tool
#   - items: [LOAD]
#     reset: ACTION_COMPLETE   # e.g.; or SHIFT, DAY, WEEK, MONTH, ANNUAL,
#                              # POWER_ON, MANUAL, MAINTENANCE, LIFE
#     when:                    # what fires it; default: the trigger's own rule
#       item: exec             # e.g.; the item to watch
#       becomes: [READY]       # e.g.; the values that end the window

# spectra:                     # the power of time series in bands; default none
#   - items: ["vib_*"]         # e.g.; by id, name or type
#     every: 1s                # e.g.; a length of time
#     bands: ["10-1000"]       # in hertz; or thirds, for third octaves
#     sources: ["*"]           # only of these sources
#     devices: ["*"]           # only of these devices
#   - items: ["vib_*"]
#     per: tool                # e.g.; or run; in place of every
#     segment: 2048            # e.g.; samples for each FFT; default up to 4096
# samples:                     # the samples table
#   exclude: []                # items to leave out; they keep their windows

# opcua:                       # swarf's own OPC UA server
#   listen: 127.0.0.1:4841     # or off
#   hostnames: []              # more names and addresses for its certificate
#   allow_none: true           # an endpoint without security; off loopback:
#                              # false
#   anonymous: true            # reading without a login; off loopback: false
#   current_job: true          # end each production plan with the latest job
#   users:                     # default: none
#     - name: mes              # e.g.; to log in with
#       role: viewer           # or operator, who may also send commands
#       password_hash: ${HASH} # e.g.; from "swarf trust password"
#       certificate: ""        # or the file of the user's certificate
#   limits:                    # for all clients together
#     connections: 200         # open at once
#     sessions: 100            # likewise
#     subscriptions: 1000      # likewise
#     monitored_items: 100000  # likewise
#     message_size: 4MiB       # of one request or response
#     queue_memory: 64MiB      # for notifications that wait
#     connection_memory: 64MiB # for messages; unset, 16 of them at least

## The four kinds of source, to copy under sources at the top. An address is
## HOST, HOST:PORT or a URL. Without a name, a source is named HOST:PORT.

  # - name: mill
  #   mtconnect: agent:5000    # e.g.; no port: 80; add /Mill for one device
  #   from: now                # as above, for this agent alone
  #   interval: 100ms          # the least pause between documents
  #   heartbeat: 1s            # five missed ones end the connection
  #   count: 1000              # e.g.; observations a document; default: by size
  #   format: xml              # or json
  #   username: ""             # to log in; also for ua and isel
  #   password: ""             # best as ${AGENT_PASSWORD}
  #   tls:                     # for an address with https://
  #     ca_file: ""            # the authorities, if not the system's
  #     cert_file: ""          # for mutual TLS
  #     key_file: ""           # its key
  #     server_name: ""        # in the agent's certificate, if not its host
  #   machines:                # what devices do not report; for any source
  #     Mill:                  # e.g.; a device's name, or "*" for all
  #       serial_number:       # e.g.; a fact; docs/machines.md lists them
  #         value: M123        # e.g.; a constant
  #       warm_up:
  #         item: program      # e.g.; or an item to take it from
  #         values:            # translates the item's text; default: nothing
  #           "WARM*": true
  #           "*": false
  #       lamp.1.on:
  #         item: outputs
  #         bit: 3             # e.g.; one bit of its number; default: all
  #       channel.Path.feed_override:
  #         item: Fovr
  #         scale: 1           # multiplies its number
  #         range: [0, 150]    # e.g.; the lowest and highest override

  # - name: lathe
  #   shdr: lathe:7878         # e.g.; an adapter, with no agent; no port: 7878
  #   devices: lathe.xml       # e.g.; its Devices.xml, which it needs
  #   device: ""               # which one, where the file has several
  #   time_zone: UTC           # of timestamps without a zone
  #   native_scale: divide     # or multiply, as agents 2.x do
  #   encoding: windows-1252   # of text that is not UTF-8, such as Shift_JIS
  #   conversion_required: true  # false: values are in the items' units already
  #   ignore_timestamps: false # true gives each line its time of arrival
  #   numeric_time: relative   # a timestamp that is a number; or unix_s,
  #                            # unix_ms, unix_us, unix_ns

  # - name: hall2
  #   ua: server:4840          # e.g.; any OPC UA server; no port: 4840
  #   series: {}               # arrays that are blocks of a time series, with
  #                            # their rate in hertz: {Vibration: 10000}
  #   roots: []                # such as [Plant/Press]; default: every machine
  #   interval: 100ms          # how often values are sampled
  #   slow_interval: 100ms     # and properties; unset, as interval
  #   intervals: {}            # by pattern: {"Tools.*": 1s}
  #   include: []              # large arrays, which are off unless named
  #   exclude: []              # items to leave out, by pattern
  #   deadband: {}             # the least change: {"*.Position": 0.001}
  #   units: {}                # by pattern: {"*.Position": MILLIMETER}
  #   security: strongest      # or none
  #   server_thumbprint: ""    # of the one certificate that it may have
  #   legacy_certificate: false  # accept that one if expired, SHA-1 or short
  #   user_certificate: ""     # a file to log in with, in place of username
  #   user_key: ""             # its key

  # - name: router             # it also takes ua's keys, but for series
  #   isel: isel-pc:4840       # e.g.; an isel control; no port: 4840
  #   interval: 10ms           # axes, spindles and I/O
  #   slow_interval: 100ms     # everything else
  #   commands: []             # what operators may send to it: jobs, files,
  #                            # variables, errors, settings, outputs, motion
  #   invert_faults: []        # where 0 is the fault: CncSecCStatus.fPowerFail
  #   ignore_faults: []        # faults that raise no alarm
  #   file_root: ""            # its folder of NCP and ISO, if files omit it
  #   packed_io: false         # true if DI and DO have eight to a byte
  #   ignore_error_count: false  # true if NumberOfErrors counts past errors too
  #   setters_from_one: false  # true if SetDO and its like count from 1 there
  #   setters_exclude_end: false  # true if their EndIndex is one past the last
  #   no_job_control: false    # true: isel's job methods, no Job Management
