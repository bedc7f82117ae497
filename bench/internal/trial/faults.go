package trial

import (
	"math/rand/v2"
	"runtime"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"

	"swarf/encode"
)

// Faults counts the lives in which each fault held.
type Faults struct {
	SlowLink, PartitionAway int
	FullDisk                int // and swarf said so
}

// faults are what besets a run beside its kills. Each begins in one life of
// eight, and ends in one of two: at the kill, or before it.
type faults struct {
	Faults
	trial  *trial
	random *rand.Rand
	off    bool

	slow      bool
	bringBack func() // the partition that is away, if any
	fileLimit uint64 // 0 while the disk has room

	// The disk fills only once there is a state folder, as swarf refuses to begin one without room.
	hasState bool
}

func (f *faults) any() bool { return f.slow || f.bringBack != nil || f.fileLimit > 0 }

// begin is called when a life has just begun.
func (f *faults) begin() error {
	begins := func() bool { return !f.off && f.random.IntN(8) == 0 }
	if broker := f.trial.topics.embedded; broker != nil {
		if !f.slow && begins() {
			f.slow = true
			broker.SetLinkRate(16_000 << f.random.IntN(7)) // 128 kbit/s to 8 Mbit/s
		}
		if f.bringBack == nil && begins() {
			f.takePartitionAway()
		}
	}
	if runtime.GOOS == "linux" && f.hasState && f.fileLimit == 0 && begins() {
		// The lowest limits stop the cursor too, and the highest only a segment's end.
		f.fileLimit = 1 + f.random.Uint64N(1<<(10+f.random.IntN(11)))
	}
	if f.slow {
		f.SlowLink++
	}
	if f.bringBack != nil {
		f.PartitionAway++
	}
	if f.fileLimit > 0 {
		return f.trial.programs[0].LimitFileSize(f.fileLimit)
	}
	return nil
}

// takePartitionAway picks the source's partition of samples, or of any table.
func (f *faults) takePartitionAway() {
	topics := f.trial.topics
	tables := topicTables()
	topic := topics.name(encode.Samples)
	if f.random.IntN(2) == 0 {
		topic = topics.name(tables[f.random.IntN(len(tables))])
	}
	if count := len(topics.embedded.Fake().PartitionInfos(topic)); count > 0 {
		key := &kgo.Record{Key: []byte(f.trial.sources[0].name)}
		partition := kgo.StickyKeyPartitioner(nil).ForTopic(topic).Partition(key, count)
		f.bringBack = topics.embedded.TakeOffline(topic, int32(partition))
	}
}

// end ends each fault with a chance of one in n.
func (f *faults) end(n int) error {
	ends := func() bool { return f.random.IntN(n) == 0 }
	if f.slow && ends() {
		f.slow = false
		f.trial.topics.embedded.SetLinkRate(0)
	}
	if f.bringBack != nil && ends() {
		f.bringBack()
		f.bringBack = nil
	}
	if f.fileLimit > 0 && ends() {
		f.fileLimit = 0
		if p := f.trial.programs[0]; !p.HasEnded() {
			return p.LimitFileSize(0)
		}
	}
	return nil
}

// noteLog looks at the life that has just been killed.
func (f *faults) noteLog() {
	if strings.Contains(f.trial.programs[0].Log(), "file too large") {
		f.FullDisk++
	}
}
