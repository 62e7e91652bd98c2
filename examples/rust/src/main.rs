//! Pays 0.001 SOL at feegauge's quote, from a throwaway wallet with an airdrop. Run: cargo run
use serde_json::{Value, json};
use solana_commitment_config::CommitmentConfig;
use solana_compute_budget_interface::ComputeBudgetInstruction;
use solana_keypair::Keypair;
use solana_rpc_client::{api::request::RpcRequest, rpc_client::RpcClient};
use solana_signer::Signer;
use solana_system_interface::instruction::transfer;
use solana_transaction::Transaction;

const COMPUTE_UNIT_LIMIT: u32 = 1_000;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // 1. Change the URL. Every other call goes on to your provider.
    let url = std::env::var("FEEGAUGE_URL").unwrap_or("http://127.0.0.1:4141".into());
    let client = RpcClient::new_with_commitment(url, CommitmentConfig::confirmed());

    let (payer, recipient) = (Keypair::new(), Keypair::new().pubkey());
    client.poll_for_signature(&client.request_airdrop(&payer.pubkey(), 1_000_000_000)?)?;

    // 2. Ask for a price, for the accounts that the transaction writes and the limit that it will have.
    let params = json!([{
        "accountKeys": [payer.pubkey().to_string(), recipient.to_string()],
        "options": { "withinSlots": 10, "confidencePercent": 90, "computeUnitLimit": COMPUTE_UNIT_LIMIT },
    }]);
    let method = "getPriorityFeeEstimate";
    let result: Value = client.send(RpcRequest::Custom { method }, params)?;
    let price = result["priorityFeeEstimate"].as_u64().ok_or("the reply has no price")?;
    if let Some(warnings) = result.get("warnings") {
        eprintln!("{warnings}");
    }

    // 3. Put it in the transaction.
    let instructions = [
        ComputeBudgetInstruction::set_compute_unit_limit(COMPUTE_UNIT_LIMIT),
        ComputeBudgetInstruction::set_compute_unit_price(price),
        transfer(&payer.pubkey(), &recipient, 1_000_000),
    ];
    let blockhash = client.get_latest_blockhash()?;
    let transaction = Transaction::new_signed_with_payer(&instructions, Some(&payer.pubkey()), &[&payer], blockhash);

    // 4. Send it.
    let signature = client.send_and_confirm_transaction(&transaction)?;
    println!("{signature} landed at {price} micro-lamports per compute unit");
    Ok(())
}
