package cli

import (
	"context"
	"slices"
	"strings"
	"time"

	"swarf/encode"
	"swarf/ingest"
	"swarf/internal/suggest"
	"swarf/sink/kafka"
)

// itemNames looks items up in the items topic, which it reads again when it
// meets one that it does not know.
type itemNames struct {
	env     *env
	cluster kafka.Config
	known   map[encode.ItemKey]encode.ItemInfo
	readAt  time.Time
	failed  bool

	last        encode.ItemKey // rows come in long runs of one item
	lastMatches bool
	anyMatched  bool
}

func (n *itemNames) of(key encode.ItemKey) encode.ItemInfo {
	if _, ok := n.known[key]; !ok && !n.failed && time.Since(n.readAt) > 5*time.Second {
		n.read()
	}
	return n.known[key]
}

func (n *itemNames) matches(key encode.ItemKey, patterns []string) bool {
	if key != n.last {
		info := n.of(key)
		it := ingest.Item{ID: key.Item, Name: info.Name, Type: info.Type}
		if stem := len(it.ID) - 2; stem > 0 && ingest.Match(".[xyz]", it.ID[stem:]) {
			it.Whole = &ingest.Item{ID: it.ID[:stem], Name: it.Name[:max(0, len(it.Name)-2)]}
		}
		n.last = key
		n.lastMatches = it.Matches(patterns...)
		n.anyMatched = n.anyMatched || n.lastMatches
	}
	return n.lastMatches
}

// warnOfNoMatch explains why a table with rows has printed none.
func (n *itemNames) warnOfNoMatch(patterns []string) {
	if n.anyMatched || n.last == (encode.ItemKey{}) {
		return
	}
	var names []string
	for key, info := range n.known {
		names = append(names, key.Item, info.Name, info.Type)
	}
	slices.Sort(names)
	hint := ""
	if !slices.ContainsFunc(names, func(name string) bool { return ingest.MatchAny(patterns, name) }) { // else its rows are elsewhere
		hint = suggest.Hint(strings.Trim(patterns[0], "*"), names)
	}
	n.env.log.Warn("--items matches no row of this table" + hint)
}

func (n *itemNames) read() {
	ctx, cancel := context.WithTimeout(n.env.ctx, 30*time.Second)
	defer cancel()
	err := kafka.Consume(ctx, n.cluster, encode.Items, kafka.ConsumeOptions{FromStart: true, ToEnd: true}, func(m kafka.Received) error {
		// A message that is not ours costs only the names in it.
		_ = encode.ReadItems(m.Value, func(key encode.ItemKey, info encode.ItemInfo) { n.known[key] = info })
		return nil
	})
	n.readAt = time.Now()
	n.failed = err != nil
	if n.failed && n.env.ctx.Err() == nil {
		n.env.log.Warn("cannot read the items table, so only ids are shown and matched", "error", err)
	}
}
