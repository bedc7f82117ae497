// Package kafka sends a spool's messages to Kafka exactly once, reads them
// back, and checks that a cluster will take them. docs/delivery.md states the
// guarantee and its limits.
//
// # Kafka's answers
//
// The producer tries again at most 2 s apart, and logs a failure that has lasted half a
// second. It is stalled once a cluster that answers has taken nothing for a minute.
//
//   - No answer, REQUEST_TIMED_OUT or NOT_ENOUGH_REPLICAS_AFTER_APPEND: the batch may be
//     stored, and goes again as it is.
//   - A change of leader, too few replicas, or any error not named here: the same, after
//     new metadata.
//   - DUPLICATE_SEQUENCE_NUMBER: the batch is acknowledged.
//   - OUT_OF_ORDER_SEQUENCE_NUMBER, an unknown or fenced producer: the partition goes on
//     under a new producer id, unless a later batch shows that the broker has this one.
//   - UNKNOWN_TOPIC_OR_PARTITION: the topic is created, and the old one's messages count as
//     lost. With fewer partitions, the sources are spread afresh.
//   - MESSAGE_TOO_LARGE: the batch is split. A message never is, so it holds its partition
//     until the limit is raised.
//   - A refusal that gzip may have caused: the batch goes again plain.
//   - A throttle time: that broker gets nothing for that long.
//   - Another cluster id: a new producer sends all that the last cluster had not
//     acknowledged. That is a move, and no loss.
//   - Not authorised, an invalid timestamp or record, a topic that cannot be created: the
//     messages wait, and the log names the setting to change. An optional table's are
//     dropped.
//
// # Slow links
//
// Requests are sized to take about 2 s at the rate of the last answers, beginning with 32
// kB. An answer may take 15 s plus four times what its request should need. A broker that
// hangs up twice in a row gets requests of half the size, down to 16 kB, which double again
// each minute. Up to five are in flight within one 4 MiB read of the spool, so a round trip
// of 100 ms allows at most 40 MB/s.
//
// # Partitions
//
// A source gets the partition that Kafka's Java client picks for its name, and keeps it.
// One that fails delays the others once, for at most 250 ms. After a minute, or once the
// spool is half full, its messages are set aside so that their segments can go. These
// limits remain:
//
//   - When the held messages alone fill the spool, all sources pause.
//   - A partition that is slow, but neither fails nor is throttled, keeps its segments. At
//     the spool's limit the sources go at its pace.
//   - Partitions of one broker share its throttle, and the first request that hangs.
//   - A source's status rows wait behind those of a held source in the same partition.
//
// # Lost data
//
// What retention takes from the beginning of a log is no loss. A broker_lost gap runs from
// the last position kept before the loss, or from 1970, to 5 s after it; lost status rows
// get none. A cluster that was rebuilt under its old id gives out old producer ids again,
// so an answer that puts a new batch before the end of the log is not accepted.
//
// # Signing in
//
// A token is renewed at half its life, and serves until it expires while its endpoint is
// away. That endpoint must be https off loopback, and its redirects are not followed. Where
// a broker limits a session, a new connection signs in after three quarters of it. No
// secret is logged.
package kafka
