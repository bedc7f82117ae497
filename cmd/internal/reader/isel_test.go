package reader

import (
	"path/filepath"
	"strings"
	"testing"

	"swarf/ingest/isel"
	"swarf/uaserve/pki"
)

func TestReadUser(t *testing.T) {
	var certificates, keys [2]string
	for i := range 2 {
		store, err := pki.Open(t.TempDir())
		if err != nil {
			t.Fatal(err)
		}
		certificates[i] = store.CertificatePath()
		keys[i] = filepath.Join(filepath.Dir(certificates[i]), "swarf.key")
	}
	var login isel.Security
	if err := readUser(&login, certificates[0], keys[0]); err != nil || login.UserKey == nil || login.UserCertificate == nil {
		t.Errorf("a matching pair gave %v", err)
	}
	for key, want := range map[string]string{keys[1]: "is not the key of", certificates[0]: "holds no RSA key"} {
		if err := readUser(&login, certificates[0], key); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v; want %s", key, err, want)
		}
	}
}
