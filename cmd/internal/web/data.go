package web

import (
	"cmp"
	"math"
	"net/http"
	"slices"
	"strconv"
	"time"

	"swarf/cmd/internal/engine"
	"swarf/cmd/internal/live"
	"swarf/ingest"
	"swarf/uaserve/server"
)

// The routes under /page serve the live page alone, and may change with it.

type object = map[string]any

// shown bounds each list on the page.
const shown = 100

// cut bounds a machine's text.
func cut(text string) string { return text[:min(len(text), 500)] }

func millis(nanos int64) int64 { return nanos / 1e6 }

// number is null in JSON where it is not finite.
func number(v float64) any {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return nil
	}
	return v
}

// sourced is something that happened at a source.
type sourced[T any] struct {
	source string
	time   int64
	what   T
}

// newest returns as many of the latest as a list shows. Those of one time keep their order.
func newest[T any](all []sourced[T]) []sourced[T] {
	slices.SortStableFunc(all, func(a, b sourced[T]) int { return cmp.Compare(b.time, a.time) })
	return all[:min(len(all), shown)]
}

func describeGaps(sources []engine.SourceStatus) (rows []object) {
	var all []sourced[ingest.Gap]
	for _, source := range sources {
		for _, gap := range source.Live.Gaps() {
			all = append(all, sourced[ingest.Gap]{source.Name, gap.Start, gap})
		}
	}
	for _, found := range newest(all) {
		gap := found.what
		rows = append(rows, object{
			"source": found.source, "time": millis(gap.Start), "end": millis(gap.End), "cause": gap.Cause, "first": gap.First, "last": gap.Last,
		})
	}
	return rows
}

func describeConditions(sources []engine.SourceStatus) (rows []object, total int) {
	var all []sourced[live.Condition]
	for _, source := range sources {
		conditions := source.Live.Conditions()
		slices.SortStableFunc(conditions, func(a, b live.Condition) int { return cmp.Compare(a.Item.Index, b.Item.Index) })
		for _, c := range conditions {
			all = append(all, sourced[live.Condition]{source.Name, c.Since, c})
		}
	}
	for _, found := range newest(all) {
		c := found.what
		rows = append(rows, object{
			"source": found.source, "device": c.Item.Device.Name, "item": cmp.Or(c.Item.Name, c.Item.ID), "time": millis(c.Since),
			"level": c.Level, "code": cut(c.NativeCode), "text": cut(c.Text),
		})
	}
	return rows, len(all)
}

// status returns the totals, and the lists that are not searched.
func (s *Server) status(w http.ResponseWriter, _ *http.Request) {
	status := s.engine.Status()
	var samples uint64
	for _, source := range status.Sources {
		samples += source.Samples
	}
	conditions, conditionCount := describeConditions(status.Sources)
	kafka := object{
		"brokers": s.engine.Kafka().Brokers, "embedded": s.engine.Config().Kafka.IsEmbedded(),
		"connected": status.Kafka.Connected, "messages": status.Kafka.Messages, "bytes": status.Kafka.Bytes, "stalled": status.Kafka.Stalled,
	}
	if status.Kafka.Problem != nil {
		kafka["problem"] = status.Kafka.Problem.Error()
	}
	sessions := s.engine.Sessions()
	writeJSON(w, object{
		"sessions": s.describeSessions(sessions[:min(len(sessions), shown)]), "sessionCount": len(sessions),
		"now": time.Now().UnixMilli(), "sources": tallySources(status.Sources), "samples": samples, "kafka": kafka, "opcua": s.engine.OPCUA(),
		"gaps": describeGaps(status.Sources), "conditions": conditions, "conditionCount": conditionCount,
		"spool": object{
			"bytes": status.Spool.Bytes, "limit": status.Spool.Limit, "unsent": status.Spool.Unsent,
			"age": status.Spool.Age.Seconds(), "full": status.Spool.Full,
		},
	})
}

// describeSessions names a user only on loopback, since the page asks for no login.
func (s *Server) describeSessions(sessions []server.SessionInfo) []object {
	var rows []object
	for _, session := range sessions {
		user := cmp.Or(session.User, "anonymous")
		if session.User != "" && !s.loopback {
			user = "logged in"
		}
		rows = append(rows, object{
			"client": cut(cmp.Or(session.Application, session.ApplicationURI, session.Name)), "address": session.Address,
			"user": user, "security": session.SecurityMode, "since": session.Created.UnixMilli(),
			"connected": session.Connected, "stalled": session.Stalled, "items": session.MonitoredItems, "overflows": session.Overflows,
		})
	}
	return rows
}

// items returns one page of the items that hold every word of the search.
func (s *Server) items(w http.ResponseWriter, r *http.Request) {
	found := newSearch(r, shown)
	for _, source := range s.engine.Status().Sources {
		catalog := source.Live.Catalog()
		if catalog == nil {
			continue
		}
		for _, it := range catalog.Items {
			if !it.ThreeSpace && found.offer(source.Name, it.Device.Name, it.ID, it.Name, it.Type, it.Component.Path) {
				found.rows = append(found.rows, describeItem(&source, it))
			}
		}
	}
	writeJSON(w, found.page())
}

func describeItem(source *engine.SourceStatus, it *ingest.Item) object {
	v, known := source.Live.Value(it)
	row := object{
		"source": source.Name, "device": it.Device.Name, "item": it.ID, "name": it.Name, "type": it.Type,
		"units": it.Units, "stale": source.Link == ingest.Down || v.Stale,
	}
	switch {
	case !known:
		return row
	case v.Unavailable:
		row["value"] = "UNAVAILABLE"
		row["stale"] = true
	case it.IsSample():
		row["value"] = strconv.FormatFloat(v.Number, 'g', 10, 64)
	default:
		row["value"] = v.Text
	}
	row["time"] = millis(v.Time)
	return row
}
