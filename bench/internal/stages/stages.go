// Package stages tells from a CPU profile of swarf where its time goes.
package stages

import (
	"fmt"
	"os"
	"strings"

	"github.com/google/pprof/profile"
)

// Spool is the stage that writes, syncs and reads the spool.
const Spool = "spool"

// Share is a stage's part of the CPU time, system calls included.
type Share struct {
	Stage string  `json:"stage"`
	Share float64 `json:"share"`
}

// rules names the stage of a package. The first that fits a function counts.
func rules() [][2]string {
	return [][2]string{
		{"net/http.", "receive"},
		{"swarf/ingest/ring", "ring"},
		{"swarf/ingest", "parse"},
		{"swarf/pipeline", "times and windows"},
		{"swarf/encode", "encode and compress"},
		{"swarf/sink/spool", Spool},
		{"swarf/sink", "produce"},
		{"github.com/segmentio/kafka-go", "produce"},
		{"swarf/uaserve", "OPC UA"},
		{"swarf/cmd", "engine"},
		{"runtime.gcBgMarkWorker", "garbage collection"},
	}
}

const other = "scheduler and other"

// Read returns the shares of a profile, in the order of the pipeline. Each
// sample goes to the innermost function on its stack that has a stage.
func Read(path string) ([]Share, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	p, err := profile.ParseData(content)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	spent, total := map[string]float64{}, 0.0
	for _, sample := range p.Sample {
		spent[stageOf(sample)] += float64(sample.Value[0])
		total += float64(sample.Value[0])
	}
	var shares []Share
	for _, rule := range append(rules(), [2]string{"", other}) {
		if stage := rule[1]; spent[stage] > 0 {
			shares = append(shares, Share{stage, spent[stage] / total})
			delete(spent, stage)
		}
	}
	return shares, nil
}

func stageOf(sample *profile.Sample) string {
	for _, location := range sample.Location {
		for _, line := range location.Line {
			for _, rule := range rules() {
				if strings.HasPrefix(line.Function.Name, rule[0]) {
					return rule[1]
				}
			}
		}
	}
	return other
}
