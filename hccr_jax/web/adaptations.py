"""The server's recent adaptations, so that an example is embedded once and need not be sent again."""

import collections
import hmac
import json
import secrets
import threading
from typing import Any

from werkzeug.exceptions import NotFound

from hccr_jax.data.python_inputs import quiet_dataset_of
from hccr_jax.formats import limits
from hccr_jax.formats.options import ReadOptions
from hccr_jax.recognition.recognizer import Recognizer
from hccr_jax.web.fields import character_in

_REMEMBERED = 128


class Adaptations:
    """Adapted recognisers by key. A key is a secret hash of the examples, so only their sender can name one."""

    def __init__(self, recognizer: Recognizer) -> None:
        self._unadapted, self._secret, self._lock = recognizer, secrets.token_bytes(), threading.Lock()
        self._recent: collections.OrderedDict[str, tuple[Recognizer, int]] = collections.OrderedDict()

    def extended(self, key: str, examples: list[Any], options: ReadOptions) -> tuple[str, Recognizer]:
        """The key and the recogniser after these examples, on top of the adaptation `key` if that is not empty."""
        limits.check_limit(len(examples), limits.EXAMPLES, "examples", "The request")
        keys = [key]  # After each example in turn, so a list that begins like an earlier one reuses its work.
        for example in examples:
            message = json.dumps([keys[-1], options.y_up, options.layout, example]).encode()
            keys.append(hmac.digest(self._secret, message, "sha256")[:16].hex())
        with self._lock:
            done = max((at for at, each in enumerate(keys) if each in self._recent), default=0)
            person, count = self._recent.get(keys[done], (self._unadapted, 0))
        count += len(new := examples[done:])
        if (key and person is self._unadapted) or count > 2 * limits.EXAMPLES:
            raise NotFound('The request: this "adaptation" has expired. Send its "examples" again.')
        if new:
            person, name = person.copy(), f"Example {done} + {{}}" if done else "Example {}"
            characters = [character_in(each, name.format(at), ["label"])[0] for at, each in enumerate(new, 1)]
            person.adapt(quiet_dataset_of(characters, options, name), [each.get("label") for each in new])
        with self._lock:
            self._recent[keys[-1]] = person, count
            self._recent.move_to_end(keys[-1])
            if len(self._recent) > _REMEMBERED:
                self._recent.popitem(last=False)
        return keys[-1], person
