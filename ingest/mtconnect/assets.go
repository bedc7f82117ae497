package mtconnect

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/url"
	"slices"
	"sync"
	"time"

	"swarf/ingest"
	"swarf/ingest/internal/document"
	"swarf/ingest/internal/notelog"
	"swarf/internal/backoff"
	"swarf/internal/panics"
)

const (
	// fewAssets is the most that are fetched one by one, in place of all.
	fewAssets = 16
	// assetPause spaces the rounds of requests, so that a burst of changes
	// costs the agent few.
	assetPause = 100 * time.Millisecond
)

// assetReader fetches cutting tools on a goroutine of its own, so that an agent
// that is slow with them, or has none, never holds up observations. The goroutine
// lasts only while something is wanted, as its stack would cost more than the tools.
type assetReader struct {
	client *client
	log    *slog.Logger
	start  func() // has run called on a new goroutine
	found  chan assetNews

	mu      sync.Mutex // guards the next three
	wanted  assetRequest
	due     bool // wanted has changed since run took it
	running bool

	// These belong to run.
	known  map[string]ingest.Asset
	failed bool
	named  notelog.Log
}

type assetRequest struct {
	model   *document.Model
	all     bool
	changed map[string]bool // by id; false for a removal
}

type assetNews struct {
	assets []ingest.Asset
	failed bool
}

func newAssetReader(c *client, log *slog.Logger) *assetReader {
	return &assetReader{
		client: c, log: log, known: map[string]ingest.Asset{},
		start: func() {}, found: make(chan assetNews, 1),
	}
}

func (a *assetReader) want(change func(*assetRequest)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	change(&a.wanted)
	a.due = true
	if !a.running {
		a.running = true
		a.start()
	}
}

// take returns what is wanted. If it reports false, run must end.
func (a *assetReader) take() (assetRequest, bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	w := a.wanted
	a.wanted = assetRequest{model: w.model}
	a.running = a.due
	a.due = false
	return w, a.running
}

func (a *assetReader) setModel(m *document.Model) {
	a.want(func(w *assetRequest) {
		w.model = m
		w.all = true
	})
}

func (a *assetReader) wantAll() { a.want(func(w *assetRequest) { w.all = true }) }

// watch asks for the assets that observations tell of.
func (a *assetReader) watch(observations []ingest.Observation) {
	for i := range observations {
		o := &observations[i]
		if len(o.Text) == 0 || o.Detail != nil && cmp.Or(o.Detail.AssetType, document.CuttingTool) != document.CuttingTool {
			continue
		}
		if kind := o.Item.Type; kind == "ASSET_CHANGED" || kind == "ASSET_ADDED" || kind == "ASSET_REMOVED" {
			a.want(func(w *assetRequest) { w.add(string(o.Text), kind != "ASSET_REMOVED") })
		}
	}
}

func (w *assetRequest) add(id string, present bool) {
	if w.changed == nil {
		w.changed = map[string]bool{}
	}
	if len(w.changed) < fewAssets {
		w.changed[id] = present
	} else {
		w.all = true
	}
}

// deliver adds to a frame what has been fetched, without waiting.
func (a *assetReader) deliver(f *ingest.Frame) {
	select {
	case news := <-a.found:
		f.Assets = news.assets
		if news.failed {
			f.Note(noteNoAssets, "")
		}
	default:
	}
}

// run fetches until nothing more is wanted, or ctx ends.
func (a *assetReader) run(ctx context.Context) {
	retry := backoff.Policy{First: time.Second, Max: maxReconnectDelay}
	failures := 0
	for {
		w, due := a.take()
		if !due || ctx.Err() != nil {
			return
		}
		assets, err := a.fetch(ctx, w)
		news := assetNews{assets, err != nil && !a.failed && ctx.Err() == nil}
		a.failed = err != nil
		if news.failed {
			a.log.Info("the agent gives no assets; observations are not affected", "error", failed("assets", err).Error())
		}
		if len(news.assets) > 0 || news.failed {
			select {
			case a.found <- news:
			case <-ctx.Done():
			}
		}
		pause := assetPause
		if err != nil && (isAway(err) || is[statusError](err) && !isRefusal(err)) {
			failures++
			pause = retry.Delay(failures)
			a.wantAll()
		} else {
			failures = 0
		}
		if backoff.Sleep(ctx, pause) != nil {
			return
		}
	}
}

// fetch returns the changes that a request brings to light, even with an error.
func (a *assetReader) fetch(ctx context.Context, w assetRequest) (changes []ingest.Asset, err error) {
	if !w.all {
		root := a.client.address.root(w.model.Catalog)
		for id, present := range w.changed {
			assets := []ingest.Asset{a.removal(id)}
			if present {
				assets, err = a.get(ctx, root+"/asset/"+url.PathEscape(id), nil)
			}
			w.all = err != nil
			if w.all {
				break
			}
			changes = a.record(changes, assets)
		}
	}
	if !w.all {
		return changes, nil
	}
	assets, err := a.list(ctx, w.model)
	if err != nil {
		return changes, err
	}
	listed := make(map[string]bool, len(assets))
	for _, asset := range assets {
		listed[asset.ID] = true
	}
	for id := range a.known {
		if !listed[id] {
			assets = append(assets, a.removal(id))
		}
	}
	return a.record(changes, assets), nil
}

// list asks for all tools, which takes a count, or else for what the agent gives.
// It picks one device's tools itself, as agent 1.4 lists none by device.
func (a *assetReader) list(ctx context.Context, m *document.Model) ([]ingest.Asset, error) {
	const usualBufferSize = 1024
	address := a.client.address
	count := number(cmp.Or(m.Header.AssetBufferSize, usualBufferSize))
	assets, err := a.get(ctx, address.root(m.Catalog)+"/assets", url.Values{"type": {document.CuttingTool}, "count": count})
	if isRefusal(err) {
		assets, err = a.get(ctx, address.base+"/assets", nil)
	}
	if address.namesDevice(m.Catalog) {
		assets = slices.DeleteFunc(assets, func(asset ingest.Asset) bool {
			owns := func(d *ingest.Device) bool { return d.UUID == asset.DeviceUUID }
			return asset.DeviceUUID != "" && !slices.ContainsFunc(m.Catalog.Devices, owns)
		})
	}
	return assets, err
}

func (a *assetReader) get(ctx context.Context, target string, query url.Values) ([]ingest.Asset, error) {
	doc, err := a.client.get(ctx, target, query)
	if err != nil {
		return nil, err
	}
	defer recycle(doc)
	var assets []ingest.Asset
	err = panics.Catch(func() (err error) {
		f := ingest.Frame{Arrival: time.Now().UnixNano()}
		assets, err = document.ParseAssets(doc, &f)
		a.named.Write(a.log, f.Notes)
		return err
	})
	if caught, ok := errors.AsType[*panics.Error](err); ok && !a.failed {
		a.log.Error("a defect in swarf keeps it from reading assets", "error", caught.Error(), "stack", caught.Stack)
	}
	return assets, unreadable(err)
}

func (a *assetReader) removal(id string) ingest.Asset {
	return ingest.Asset{
		ID: id, Type: document.CuttingTool, DeviceUUID: a.known[id].DeviceUUID,
		Time: time.Now().UnixNano(), Removed: true,
	}
}

// record appends the tools among assets to changes, and remembers which exist.
func (a *assetReader) record(changes, assets []ingest.Asset) []ingest.Asset {
	for _, asset := range assets {
		_, known := a.known[asset.ID]
		switch {
		case asset.Tool != nil:
			a.known[asset.ID] = asset
		case asset.Removed && known:
			delete(a.known, asset.ID)
		default:
			continue
		}
		changes = append(changes, asset)
	}
	return changes
}
