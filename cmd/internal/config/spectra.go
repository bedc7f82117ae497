package config

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"

	"swarf/pipeline"
)

// Spectrum gives spectra to some time series.
type Spectrum struct {
	Scope   `yaml:",inline"`
	Every   string   `yaml:"every"` // kept as written, for the window column
	Per     string   `yaml:"per"`
	Bands   []string `yaml:"bands"`
	Segment *int     `yaml:"segment"`
}

// Samples says what the samples table holds.
type Samples struct {
	Exclude []string `yaml:"exclude"`
}

const (
	thirds      = "thirds"
	defaultBand = "10-1000" // that of ISO 20816, for the velocity of a machine's vibration
)

func (c *Config) checkSpectra() {
	for i, s := range c.Spectra {
		c.pipeline.Spectra = append(c.pipeline.Spectra, c.spectrumRule(fmt.Sprintf("spectra[%d]", i), s))
	}
	if slices.Contains(c.Samples.Exclude, "") {
		c.errorf("samples.exclude", nameTheItems)
	}
	c.pipeline.ExcludeSamples = c.Samples.Exclude
}

func (c *Config) spectrumRule(key string, s Spectrum) pipeline.SpectrumRule {
	c.checkScope(key, s.Scope)
	rule := pipeline.SpectrumRule{Items: s.Items, Devices: s.Devices, Name: s.Every, Per: s.Per}
	if (s.Every == "") == (s.Per == "") {
		c.errorAmong(below(key, "every", "per"), key, "give either every (a length of time) or per (run or tool)")
	}
	rule.Every = c.checkSpan(key, s.Every, s.Per)
	if s.Segment != nil {
		rule.Segment = *s.Segment
		c.checkSegment(key+".segment", rule.Segment)
	}
	bands := s.Bands
	if bands == nil {
		bands = []string{defaultBand}
	}
	if len(bands) == 0 {
		c.errorf(key+".bands", `name a band in hertz, such as ["10-1000"], or write thirds`)
	}
	for i, text := range bands {
		if text == thirds {
			rule.Thirds = true
		} else {
			rule.Bands = append(rule.Bands, c.band(fmt.Sprintf("%s.bands[%d]", key, i), text))
		}
	}
	return rule
}

var bandEdges = regexp.MustCompile(`^(\d{1,9}(?:\.\d+)?) *- *(\d{1,9}(?:\.\d+)?)$`)

func (c *Config) band(key, text string) pipeline.Band {
	band := pipeline.Band{Name: text}
	edges := bandEdges.FindStringSubmatch(text)
	if edges == nil {
		c.errorf(key, "%q is no band. Give its edges in hertz, such as 10-1000 or 0.5-20, or write thirds", text)
		return band
	}
	band.LowHz, _ = strconv.ParseFloat(edges[1], 64) // the pattern lets only numbers through
	band.HighHz, _ = strconv.ParseFloat(edges[2], 64)
	if band.LowHz >= band.HighHz {
		c.errorf(key, "the band %s is empty: its lower edge comes first, and lies below the other", text)
	}
	return band
}

// maxPrimeFactor bounds the work for each sample, which grows with a segment's
// prime factors until one source takes a whole core.
const maxPrimeFactor = 100

func (c *Config) checkSegment(key string, segment int) {
	if segment < pipeline.MinSegment || segment > pipeline.MaxSegment {
		c.errorf(key, "a segment cannot have %d samples. Choose from %d to %d, such as 2048", segment, pipeline.MinSegment, pipeline.MaxSegment)
		return
	}
	rest := segment
	for factor := 2; factor <= maxPrimeFactor; factor++ {
		for rest%factor == 0 {
			rest /= factor
		}
	}
	if rest > 1 {
		c.errorf(key, "%d has a prime factor above %d, which makes the FFT too slow. Choose a power of two or a round number, such as 2048 or 5000",
			segment, maxPrimeFactor)
	}
}
