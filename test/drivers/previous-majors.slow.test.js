const { testDrivers } = require('./support/tester');

/** mysql has had one major version since 2013, and the last before the others' has another API. */
const WITHOUT_PREVIOUS = ['mysql', 'generic-pool', 'tarn', 'mariadb', 'postgres.js'];

const cases = [
  ...require('./cases/every-library'),
  ...require('./cases/own-ways'),
  ...require('./cases/more-libraries'),
].map((entry) => {
  const left = [...WITHOUT_PREVIOUS, ...(entry.currentOnly ?? [])];
  return { ...entry, over: entry.over.filter((over) => !left.includes(over)) };
});

testDrivers(cases, { DRIVER_MAJOR: 'previous' });

describe.each(['mongodb-5', 'mongodb-6.3', 'mongodb-6.5', 'mongodb-6.8'])('%s', (MONGODB) => {
  testDrivers(
    cases.filter(({ over }) => over.includes('mongodb')).map((entry) => ({ ...entry, over: ['mongodb'] })),
    { MONGODB },
  );
});
