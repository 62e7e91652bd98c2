"""Pays 0.001 SOL at feegauge's quote, from a throwaway wallet with an airdrop.

Run: pip install -r requirements.txt && python pay.py
"""

import asyncio
import os
import sys

import httpx
from solana.rpc.async_api import AsyncClient
from solana.rpc.commitment import Confirmed
from solders.compute_budget import set_compute_unit_limit, set_compute_unit_price
from solders.keypair import Keypair
from solders.message import MessageV0
from solders.system_program import TransferParams, transfer
from solders.transaction import VersionedTransaction

# 1. Change the URL. Every other call goes on to your provider.
URL = os.environ.get("FEEGAUGE_URL", "http://127.0.0.1:4141")
COMPUTE_UNIT_LIMIT = 1_000


def quote(accounts):
    """2. Ask for a price, for the accounts that the transaction writes and the limit that it will have."""
    options = {"withinSlots": 10, "confidencePercent": 90, "computeUnitLimit": COMPUTE_UNIT_LIMIT}
    params = [{"accountKeys": [str(account) for account in accounts], "options": options}]
    call = {"jsonrpc": "2.0", "id": 1, "method": "getPriorityFeeEstimate", "params": params}
    reply = httpx.post(URL, json=call).json()
    if "error" in reply:
        sys.exit(reply["error"]["message"])
    for warning in reply["result"].get("warnings", []):
        print(warning, file=sys.stderr)
    return reply["result"]["priorityFeeEstimate"]


async def main():
    async with AsyncClient(URL, commitment=Confirmed) as client:
        payer, recipient = Keypair(), Keypair().pubkey()
        airdrop = await client.request_airdrop(payer.pubkey(), 10**9)
        await client.confirm_transaction(airdrop.value, Confirmed)

        # 3. Put it in the transaction.
        price = quote([payer.pubkey(), recipient])
        instructions = [
            set_compute_unit_limit(COMPUTE_UNIT_LIMIT),
            set_compute_unit_price(price),
            transfer(TransferParams(from_pubkey=payer.pubkey(), to_pubkey=recipient, lamports=10**6)),
        ]
        blockhash = (await client.get_latest_blockhash()).value.blockhash
        message = MessageV0.try_compile(payer.pubkey(), instructions, [], blockhash)

        # 4. Send it.
        signature = (await client.send_transaction(VersionedTransaction(message, [payer]))).value
        status = (await client.confirm_transaction(signature, Confirmed)).value[0]
        if status.err:
            sys.exit(f"{signature} failed: {status.err}")
        print(f"{signature} landed at {price} micro-lamports per compute unit")


asyncio.run(main())
