"""The browser's watch on its connection to the server.

The browser asks after each change, and every so often, and the server answers. Messages keep their order,
so an answer proves that the page shows the effect of all that was done before the question.

A lost connection is never taken up again, since either side may have missed changes. The page is loaded
anew from its address, which holds the user's choices.
"""

from __future__ import annotations

from typing import Any

from bokeh.core.properties import Int, String
from bokeh.model import DataModel

# A CustomJS would need `eval`, which the server's policy forbids.
_TEMPLATE = """
{% block preamble %}
<link rel="icon" href="data:,">
<style>
body.unanswered, body.waiting, body.lost { --opacity: var(--faded); }
body { --faded: 0.3; }
#notice {
    position: fixed; z-index: 1000; top: 90px; left: 50%; translate: -50%; width: min(520px, 80vw);
    padding: 12px 16px; border: 1px solid #b3261e; border-radius: 4px; background: #fff4f2; color: #222;
    font: 14px/1.45 Helvetica, Arial, sans-serif; pointer-events: none;
}
#notice button { float: right; margin-left: 16px; padding: 4px 12px; font: inherit; pointer-events: auto; }
</style>
{% endblock %}
{% block contents %}
<div id="notice" role="alert" hidden><button onclick="location.reload()">Reload</button><span></span></div>
<div id="page" style="height: 100%">{{ super() }}</div>
<script>
(() => {
    const LOOK_MILLISECONDS = 50, ASK_MILLISECONDS = 1000, PATIENCE_MILLISECONDS = 4000
    const PROBE_MILLISECONDS = 10000
    const CONTROLS = ["value", "active"], RANGES = ["start", "end"]
    const NOTICES = {
        waiting: "Waiting for the viewer to answer. If this lasts, check that “filippov view” still runs " +
            "and that its port is still forwarded, and reload the page.",
        lost: "The connection to the viewer is lost. If a forwarded port was cut, forward it again: " +
            "this page then comes back by itself. If “filippov view” has stopped, start it again, " +
            "and open the new address that it prints.",
        replaced: "This page's viewer has stopped. Another viewer has its port: " +
            "open the address that it printed.",
    }
    const notice = document.getElementById("notice"), classes = document.body.classList
    const changes = new Map()  // the user's, which the server has not yet answered
    const pause = milliseconds => new Promise(resolve => setTimeout(resolve, milliseconds))
    let link, patience

    function say(text) {
        notice.hidden = !text
        notice.lastChild.textContent = text
    }

    function expectAnswer() {
        patience ??= setTimeout(() => {
            classes.add("waiting")
            say(NOTICES.waiting)
        }, PATIENCE_MILLISECONDS)
    }

    function ask() {
        if (!classes.contains("lost")) {
            expectAnswer()
            link.asked += 1
        }
    }

    function changed({sync, model, attr, value}) {
        if (sync && [...CONTROLS, ...RANGES].includes(attr)) {
            // One question serves all the changes of one action.
            const question = link.asked + 1
            changes.set(model.properties[attr], {model, attr, value, question})
            queueMicrotask(() => link.asked < question && ask())
            if (CONTROLS.includes(attr))
                classes.add("unanswered")
        }
    }

    function answered() {
        clearTimeout(patience)
        patience = undefined
        classes.remove("waiting")
        say("")
        if (link.answered < link.asked)
            expectAnswer()
        for (const [key, {model, attr, value, question}] of [...changes]) {
            if (question <= link.answered) {
                changes.delete(key)
                // Bokeh leaves each side with the other's value where two changes cross on the line.
                queueMicrotask(() => changes.has(key) || model.setv({[attr]: value}))
            }
        }
        classes.toggle("unanswered", [...changes.values()].some(({attr}) => CONTROLS.includes(attr)))
        keepAddress()
    }

    function keepAddress() {
        try {
            if (location.search != `?${link.query}`)
                history.replaceState(null, "", `?${link.query}`)
        } catch {}  // a browser limits how often; the next answer tries again
    }

    async function lost() {
        clearTimeout(patience)
        classes.add("lost")
        document.getElementById("page").inert = true
        say(NOTICES.lost)
        for (;;) {
            await pause(ASK_MILLISECONDS)
            const options = {signal: AbortSignal.timeout(PROBE_MILLISECONDS)}
            const reply = await fetch("{{ probe }}", options).catch(() => null)
            if (reply?.ok)
                return location.reload()
            say(reply?.status == 403 ? NOTICES.replaced : NOTICES.lost)
        }
    }

    async function watch() {
        expectAnswer()
        while (!window.Bokeh?.documents?.length)
            await pause(LOOK_MILLISECONDS)
        const [doc] = Bokeh.documents
        link = doc.get_model_by_name("link")
        link.properties.answered.change.connect(answered)
        link.properties.query.change.connect(keepAddress)
        doc.on_change(changed)
        doc.on_event("connection_lost", {execute: lost})
        for (; !classes.contains("lost"); await pause(ASK_MILLISECONDS)) {
            if (link.answered == link.asked)
                ask()
        }
    }

    addEventListener("pageshow", event => event.persisted && location.reload())
    watch()
})()
</script>
{% endblock %}
"""


class Link(DataModel):
    asked = Int(0)
    answered = Int(0)
    query = String("")  # for the page's address


def watch(document: Any, probe_path: str) -> Link:
    """``probe_path`` answers as long as this server runs."""
    link = Link(name="link")
    link.on_change("asked", lambda attr, old, new: link.update(answered=new))
    document.add_root(link)
    document.config.update(reconnect_session=False, notify_connection_status=False)
    document.template = _TEMPLATE
    document.template_variables["probe"] = probe_path
    return link
