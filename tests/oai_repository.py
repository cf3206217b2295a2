"""An OAI-PMH repository that plays each thing that real ones do."""

from urllib.parse import parse_qsl, urlsplit

OLD, NOW, LATER = "2020-01-01T00:00:00Z", "2024-05-06T07:08:09Z", "2024-06-01T00:00:00Z"


def mods(id, title="Rivers"):
    info = f"<recordInfo><recordIdentifier>{id}</recordIdentifier></recordInfo>"
    return f'<mods xmlns="http://www.loc.gov/mods/v3"><titleInfo><title>{title}</title></titleInfo>{info}</mods>'


def marc(id):
    field = f'<controlfield tag="001">{id}</controlfield>'
    return f'<record xmlns="http://www.loc.gov/MARC21/slim"><leader>00000nam a2200000 a 4500</leader>{field}</record>'


class Repository:
    """Two records a page. `faults` maps the number of a ListRecords request to an answer, or to a change of it."""

    def __init__(self):
        self.records = {f"oai:{number}": (OLD, mods(f"m{number}")) for number in range(1, 6)}
        self.now, self.seconds, self.claims_seconds, self.deletions = NOW, True, True, "persistent"
        self.prefixes, self.faults, self.asked = ["oai_dc", "mods"], {}, []

    def __call__(self, request):
        address = urlsplit(request.path)
        if address.path == "/moved":
            return 302, {"Location": f"/oai?{address.query}"}, b""
        self.headers = request.headers
        query = dict(parse_qsl(address.query))
        verb = query.pop("verb")
        if verb == "Identify":
            granularity = "YYYY-MM-DDThh:mm:ssZ" if self.claims_seconds else "YYYY-MM-DD"
            return self.answer(
                f"<Identify><deletedRecord>{self.deletions}</deletedRecord><granularity>{granularity}</granularity></Identify>"
            )
        if verb == "ListMetadataFormats":
            formats = (
                f"<metadataFormat><metadataPrefix>{name}</metadataPrefix></metadataFormat>" for name in self.prefixes
            )
            return self.answer(f"<ListMetadataFormats>{''.join(formats)}</ListMetadataFormats>")
        self.asked.append(query)
        answer = self.listing(query)
        fault = self.faults.get(len(self.asked), answer)
        return (200, {}, fault(answer[2])) if callable(fault) else fault

    def listing(self, query):
        if "resumptionToken" in query:
            start, since = query["resumptionToken"].split("&")
            if len(query) > 1:
                return self.error("badArgument")
        else:
            start, since = 0, query.get("from", "")
            sizes = {len(query[name]) for name in ("from", "until") if name in query}
            if len(sizes) > 1 or sizes - {10, 20 * self.seconds}:
                return self.error("badArgument")
        names = [name for name, (date, _) in self.records.items() if date >= since]
        if not names:
            return self.error("noRecordsMatch")
        end = int(start) + 2
        return self.page(names[int(start) : end], f"{end}&amp;{since}" * (end < len(names)), len(names))

    def page(self, names, token, size=""):
        def record(name):
            if (content := self.records[name][1]) is None:
                return f'<record><header status="deleted"><identifier>{name}</identifier></header></record>'
            return f"<record><header><identifier>{name}</identifier></header><metadata>{content}</metadata></record>"

        token = f'<resumptionToken completeListSize="{size}">{token}</resumptionToken>'
        return self.answer(f"<ListRecords>{''.join(map(record, names))}{token}</ListRecords>")

    def error(self, code):
        return self.answer(f'<error code="{code}"/>')

    def answer(self, content):
        root = 'OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/"'
        return 200, {}, f"<{root}><responseDate>{self.now}</responseDate>{content}</OAI-PMH>".encode()

    @property
    def starts(self):
        """Where in the list each request began."""
        return [int(query.get("resumptionToken", "0&").split("&")[0]) for query in self.asked]
