package baseline

import (
	"bufio"
	"cmp"
	"context"
	"encoding/xml"
	"errors"
	"io"
	"math"
	"mime"
	"mime/multipart"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

// observation is one of a Streams document.
type observation struct {
	device, item string
	sequence     int64
	time         time.Time
	sample       bool
	rate         float64 // above 0 for a time series
	text         string
}

// eachSample gives the rows of an observation of the category SAMPLE. A value
// that is no number is NaN.
func (o *observation) eachSample(use func(item string, t time.Time, value float64)) {
	fields := strings.Fields(o.text)
	for i, field := range fields {
		value, err := strconv.ParseFloat(field, 64)
		if err != nil {
			value = math.NaN()
		}
		switch {
		case o.rate > 0:
			use(o.item, o.time.Add(-time.Duration(math.Round(float64(len(fields)-1-i)*1e9/o.rate))), value)
		case len(fields) == 3:
			use(o.item+[]string{".x", ".y", ".z"}[i], o.time, value)
		default:
			use(o.item, o.time, value)
		}
	}
}

// follow streams an agent's buffer, and hands on each document's observations
// in the order of their sequences.
func follow(ctx context.Context, agent string, use func([]observation) error) error {
	rates, err := probe(ctx, agent)
	if err != nil {
		return err
	}
	response, err := get(ctx, agent+"/sample?interval=10&count=1000")
	if err != nil {
		return err
	}
	defer response.Body.Close()
	_, parameters, err := mime.ParseMediaType(response.Header.Get("Content-Type"))
	if err != nil {
		return err
	}

	parts := multipart.NewReader(bufio.NewReaderSize(response.Body, 64<<10), parameters["boundary"])
	var observations []observation
	for {
		part, err := parts.NextRawPart()
		if err != nil {
			return err
		}
		if observations, err = decode(observations[:0], part, rates); err != nil {
			return err
		}
		slices.SortFunc(observations, func(a, b observation) int { return cmp.Compare(a.sequence, b.sequence) })
		if err := use(observations); err != nil {
			return err
		}
	}
}

func get(ctx context.Context, url string) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	return http.DefaultClient.Do(request)
}

// probe returns the sample rate of each item that has one.
func probe(ctx context.Context, agent string) (map[string]float64, error) {
	response, err := get(ctx, agent+"/probe")
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	rates := map[string]float64{}
	for d := xml.NewDecoder(response.Body); ; {
		token, err := d.RawToken()
		if errors.Is(err, io.EOF) {
			return rates, nil
		} else if err != nil {
			return nil, err
		}
		if e, ok := token.(xml.StartElement); ok && e.Name.Local == "DataItem" {
			rates[attr(e, "id")], _ = strconv.ParseFloat(attr(e, "sampleRate"), 64) // else 0
		}
	}
}

// decode reads one document token by token, which is much faster than
// unmarshalling it.
func decode(observations []observation, r io.Reader, rates map[string]float64) ([]observation, error) {
	var device, group string
	inside := false
	for d := xml.NewDecoder(r); ; {
		token, err := d.RawToken()
		if err != nil {
			return nil, err
		}
		switch t := token.(type) {
		case xml.StartElement:
			switch item := attr(t, "dataItemId"); {
			case item != "":
				o := observation{device: device, item: item, sample: group == "Samples", rate: rates[item]}
				var sequenceErr, timeErr error
				o.sequence, sequenceErr = strconv.ParseInt(attr(t, "sequence"), 10, 64)
				o.time, timeErr = time.Parse(time.RFC3339Nano, attr(t, "timestamp"))
				if err := cmp.Or(sequenceErr, timeErr); err != nil {
					return nil, err
				}
				observations, inside = append(observations, o), true
			case t.Name.Local == "DeviceStream":
				device = attr(t, "name")
			case !inside:
				group = t.Name.Local
			}
		case xml.CharData:
			if inside {
				observations[len(observations)-1].text += string(t)
			}
		case xml.EndElement:
			if t.Name.Local == "MTConnectStreams" {
				return observations, nil
			}
			inside = inside && (t.Name.Local == "Entry" || t.Name.Local == "Cell")
		}
	}
}

func attr(e xml.StartElement, name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}
