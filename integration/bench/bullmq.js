// Adds jobs to a BullMQ queue, fifty at a time, and then processes them all.
// Usage: node bullmq.js PORT JOBS, or --check to learn whether BullMQ is installed.
require('ioredis');
const { Queue, Worker } = require('bullmq');

const inFlight = 50;

async function addAndProcess(port, jobs) {
  const connection = { host: '127.0.0.1', port };
  const queue = new Queue('bench', { connection });
  let added = 0;
  await Promise.all(Array.from({ length: inFlight }, async () => {
    while (added < jobs) {
      await queue.add('mail', { user: added++, subject: 'Welcome' }, { attempts: 3, removeOnComplete: 1000 });
    }
  }));

  const worker = new Worker('bench', async (job) => ({ sent: job.data.user }), { connection, concurrency: inFlight });
  await new Promise((resolve, reject) => {
    let completed = 0;
    worker.on('completed', () => ++completed === jobs && resolve());
    worker.on('failed', (_, error) => reject(error));
    worker.on('error', reject);
  });
  await worker.close();
  await queue.close();
}

if (process.argv[2] !== '--check') {
  addAndProcess(Number(process.argv[2]), Number(process.argv[3])).catch((error) => {
    console.error(error);
    process.exit(1);
  });
}
