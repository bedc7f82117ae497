# build, demo and test need only Go. lint and interop also need Python 3, Node.js,
# a JDK 17, Maven, Chromium and, but on Debian, Prometheus. They install the rest under .tools.

GOLANGCI := v2.15.0
APIDIFF := v0.0.0-20261211212107-2c960c75c82f
MILO := bench/interop/internal/milo
MILO_JARS := .tools/milo-v1/installed .tools/milo-v06/installed
PYTHON_SOURCES = $(shell git ls-files '*.py')
WINDOWS_PACKAGES = $(sort $(addprefix ./,$(dir $(shell git ls-files '*_windows.go' '*_other.go'))))

.PHONY: build demo test race lint lint-java api api-renew interop platforms dist clean

build:
	CGO_ENABLED=0 go build -o swarf ./cmd/swarf

# On a terminal the demo runs until Ctrl-C.
demo: build
	./swarf demo $$([ -t 1 ] || echo --for 10s)

# The binary that tests start is built first, or two packages would race to write it.
# Vetting is left to lint. One package more than there are cores runs, as many tests mostly wait.
test:
	go tool -n swarf >/dev/null
	go test -vet=off -timeout 20m -p $$(($$(getconf _NPROCESSORS_ONLN) + 1)) ./...

# The same tests under the race detector, which needs a C compiler and thrice the time.
race:
	go tool -n swarf >/dev/null
	go test -vet=off -race -timeout 20m ./...

# The last golangci-lint is for Windows, where what only Linux needs would count as unused.
lint: api lint-java .tools/golangci-lint-$(GOLANGCI) .tools/venv/installed .tools/node/installed
	go vet -tags interop ./...
	.tools/golangci-lint-$(GOLANGCI) run ./...
	GOOS=windows GOFLAGS=-trimpath .tools/golangci-lint-$(GOLANGCI) run --tests=false --disable unused $(WINDOWS_PACKAGES)
	go mod tidy -diff
	.tools/venv/bin/ruff check --no-cache $(PYTHON_SOURCES)
	.tools/venv/bin/mypy --strict --ignore-missing-imports --cache-dir .tools/mypy $(PYTHON_SOURCES)
	.tools/venv/bin/shellcheck .ci/run .ci/dist .ci/install .ci/container .ci/jobs.sh
	NODE_PATH=.tools/node/node_modules .tools/node/node_modules/.bin/eslint --config .ci/eslint.config.cjs bench cmd .ci
	.tools/node/node_modules/.bin/tsc --noEmit --strict --allowJs --checkJs --target es2022 --module es2022 cmd/internal/web/page/*.js

# The check of class files is left out, as it faults those of Milo 0.6's own dependencies.
lint-java: $(MILO_JARS) .tools/kafka/installed .tools/checkstyle/installed
	for version in v1 v06; do \
		javac -Xlint:all,-classfile -Werror -cp ".tools/milo-$$version/*" -d .tools/java-lint $(MILO)/*.java $(MILO)/$$version/*.java || exit; \
	done
	javac -Xlint:all,-classfile,-path -Werror -cp '.tools/kafka/*' -d .tools/java-lint bench/interop/recipes/*.java
	java -Dorg.checkstyle.google.severity=error -cp '.tools/checkstyle/*' com.puppycrawl.tools.checkstyle.Main \
		-c /google_checks.xml $(shell git ls-files '*.java')

# Fails if an exported name of the last release is gone or changed.
api: .tools/apidiff-$(APIDIFF)
	python3 .ci/api.py check $<

# For a release: from here on, today's exported names are the promised ones.
api-renew: api
	python3 .ci/api.py renew .tools/apidiff-$(APIDIFF)

interop: .tools/venv/installed .tools/node/installed .tools/kafka/installed .tools/prometheus .tools/promtool $(MILO_JARS)
	go test -tags interop -count 1 -p 1 -timeout 20m $$(go list -tags interop ./bench/interop/... | grep -v /platforms)

# Runs the Windows binary under Wine and the arm64 one under qemu. .ci/run names Debian's packages.
platforms:
	go test -tags interop -count 1 -timeout 20m ./bench/interop/platforms

dist:
	.ci/dist

clean:
	rm -rf swarf dist .tools

.tools/golangci-lint-$(GOLANGCI):
	GOBIN=$(CURDIR)/.tools go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI)
	mv .tools/golangci-lint $@

.tools/apidiff-$(APIDIFF):
	GOBIN=$(CURDIR)/.tools go install golang.org/x/exp/cmd/apidiff@$(APIDIFF)
	mv .tools/apidiff $@

.tools/venv/installed: bench/interop/requirements.txt
	python3 -m venv .tools/venv
	.tools/venv/bin/pip install --quiet --disable-pip-version-check -r $<
	touch $@

.tools/node/installed: bench/interop/package.json
	mkdir -p .tools/node
	cp $< .tools/node/
	cd .tools/node && npm install --no-audit --no-fund --loglevel error
	touch $@

# Takes the one on the PATH, or else unpacks Debian's, whose package would start a service.
.tools/prometheus .tools/promtool:
	mkdir -p .tools
	if command -v $(@F); then ln -sf "$$(command -v $(@F))" $@; else \
		cd .tools && apt-get download -qq prometheus && \
		dpkg-deb --fsys-tarfile prometheus_*.deb | tar -x --touch --strip-components 3 ./usr/bin/$(@F) && rm prometheus_*.deb; \
	fi

# Fills the target's folder with the jars that a pom names.
define install-jars
rm -rf $(@D)
mvn --quiet --batch-mode -f $< dependency:copy-dependencies -DoutputDirectory=$(CURDIR)/$(@D)
touch $@
endef

.tools/kafka/installed: bench/interop/pom.xml
	$(install-jars)

.tools/milo-%/installed: $(MILO)/%/pom.xml
	$(install-jars)

.tools/checkstyle/installed: .ci/checkstyle.pom.xml
	$(install-jars)
