package reader

import (
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"swarf/cmd/internal/config"
)

func TestAdapterKeys(t *testing.T) {
	devices := filepath.Join(t.TempDir(), "lathe.xml")
	const model = `<Device id="d" name="Lathe" uuid="l"><DataItems><DataItem id="x" type="LOAD" category="SAMPLE"/></DataItems></Device>`
	if err := os.WriteFile(devices, []byte(model), 0o600); err != nil {
		t.Fatal(err)
	}
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	open := func(keys string) (Reader, error) {
		text := "kafka: {brokers: ['127.0.0.1:1']}\nsources: [{shdr: '" + l.Addr().String() + "', " + strings.ReplaceAll(keys, "FILE", "'"+devices+"'") + "}]"
		c, err := config.Parse("swarf.yaml", []byte(text), os.LookupEnv)
		if err == nil {
			err = c.CheckRun()
		}
		if err != nil {
			return Reader{}, err
		}
		return New(c.Sources[0], Options{Config: c})
	}
	for keys, want := range map[string]string{
		"device: Lathe":                     "needs its device model",
		"name: a, device: Lathe":            "needs its device model",
		"devices: FILE, device: Mill":       `no device "Mill"; it has Lathe`,
		"devices: FILE, time_zone: Berlin":  "sources[0].time_zone",
		"devices: FILE, native_scale: mult": "did you mean multiply",
		"devices: FILE, encoding: Japanese": "sources[0].encoding",
	} {
		if _, err := open(keys); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", keys, err, want)
		}
	}

	r, err := open("devices: FILE, time_zone: Asia/Tokyo, encoding: Shift_JIS")
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		if conn, err := l.Accept(); err == nil {
			defer conn.Close()
			fmt.Fprint(conn, time.Now().UTC().Format("2006-01-02T15:04:05")+"|x|1|\x8e\xe5\x8e\xb2|2\n")
			_, _ = io.Copy(io.Discard, conn)
		}
	}()
	report, err := r.Check(t.Context())
	if err != nil || report.Skew == nil || report.Skew.Round(time.Hour) != -9*time.Hour || !strings.HasSuffix(strings.Join(report.Warnings, ""), "主軸") {
		t.Errorf("%+v, %v", report, err)
	}
}
