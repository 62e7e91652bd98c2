// A user's program on kit's planner, which kit 2 lacks. It is compiled against the installed package, and never run.
import * as kit from '@solana/kit';
import { createFeegaugeExecutor, leaveRoomForFees } from 'feegauge/client';

export async function pay(
  payer: kit.TransactionSigner,
  instructions: kit.Instruction[],
): Promise<kit.Signature[]> {
  const options = { maxPrice: 1, tip: { relay: 'jito', lamports: 1000n } };
  const empty = kit.setTransactionMessageFeePayerSigner(payer, kit.createTransactionMessage({ version: 0 }));
  const plan = kit.createTransactionPlanner({
    createTransactionMessage: () => leaveRoomForFees(empty, options),
  });
  const execute = createFeegaugeExecutor(kit.createSolanaRpc('http://127.0.0.1:4141'), options);
  const asKitsOwn: kit.TransactionPlanExecutor = execute;
  await asKitsOwn(await plan(kit.sequentialInstructionPlan(instructions)));
  const results = kit.flattenTransactionPlanResult(
    await execute(await plan(kit.parallelInstructionPlan(instructions))),
  );
  return results.flatMap((result) => (result.status === 'successful' ? [result.context.signature] : []));
}
